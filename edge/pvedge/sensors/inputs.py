"""The current inputs of a module, whose range can hide a broken wire or be no current range at all."""

import time
from collections.abc import Callable
from dataclasses import replace

from pvedge.config.devices import Device
from pvedge.config.loop_sensors import OPEN_LOOP_ADVICE, OVER_RANGE_ADVICE
from pvedge.config.profile import Mode
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.errors import BusError

_RECHECK_S = 600.0
_RETRY_S = 1.0


class CurrentInputs:
    """Knows each input's mode. `read_codes` asks the module for them, by input number."""

    def __init__(self, device: Device, read_codes: Callable[[], dict[int, int]]) -> None:
        assert device.spec.loops is not None
        self._loops = device.spec.loops
        self._read_codes = read_codes
        self._modes = {mode.code: mode for mode in self._loops.modes}
        self.numbers = {q: c.input for q, c in device.channels.items() if isinstance(c.input, int)}
        self._codes = dict.fromkeys(self.numbers.values(), self._loops.modes[0].code)
        self._due_s = 0.0
        self._retry_s = _RETRY_S

    def forget(self) -> None:
        """Read the modes again after a failed poll, because the module may have been replaced."""
        self._due_s = 0.0

    def refresh(self) -> None:
        if time.monotonic() < self._due_s:
            return
        try:
            codes = self._read_codes()
        except BusError:  # some firmware cannot say, and its readings are still wanted
            wait_s, self._retry_s = self._retry_s, min(4 * self._retry_s, _RECHECK_S)
        else:
            self._codes |= {number: codes[number] for number in self._codes.keys() & codes.keys()}
            # While a mode is wrong it is read every second, so that correcting it shows at once.
            wait_s = _RECHECK_S if self._modes.keys() >= set(self._codes.values()) else _RETRY_S
        self._due_s = time.monotonic() + wait_s

    def mode(self, number: int) -> Mode | None:
        return self._modes.get(self._codes[number])

    def assess(
        self, number: int, raw: float, current_ma: float, is_open: Callable[[], bool | None]
    ) -> Reading:
        """A reading in mA. `is_open` asks the module's own open-loop flag, and gives None without one."""
        mode, reading = self.mode(number), Reading(current_ma, raw=raw, ma=current_ma)
        if mode is None:
            advice = f"input {number} is in mode {self._codes[number]}; {self._loops.mode_advice}"
            return replace(reading, ma=None).refused(Quality.IMPLAUSIBLE, advice)
        at_floor = mode.floor_ma is not None and abs(current_ma - mode.floor_ma) < 1e-6
        at_ceiling = mode.ceiling_ma is not None and current_ma > mode.ceiling_ma - 1e-6
        flag = is_open() if mode.floor_ma is not None else None
        if flag:
            return reading.refused(Quality.OPEN_LOOP, OPEN_LOOP_ADVICE)
        if at_floor and flag is None:
            advice = f"input {number} cannot tell {mode.floor_ma:g} mA from a broken wire"
            return reading.refused(Quality.OPEN_LOOP, f"{advice}; {self._loops.mode_advice}")
        return reading.refused(Quality.OVER_RANGE, OVER_RANGE_ADVICE) if at_ceiling else reading
