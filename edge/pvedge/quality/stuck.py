"""A reading is stuck when it has not changed for longer than a real one could rest.

How long that is depends on what is looked at. Single polls always jitter, so the gateway needs an hour.
Interval means get an hour and a half. A logger's file may be coarsely rounded, so the trainer allows two.
"""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Floats
from pvedge.quality.runs import held
from pvedge.times import HOUR_S

IRRADIANCES = ("poa_wm2", "ghi_wm2", "dhi_wm2", "dni_wm2")
# For single polls, counted only while the value should move. Humidity, wind and voltage can rest for days.
STUCK_AFTER_S = {
    **dict.fromkeys((*IRRADIANCES, "power_w", "current_a"), HOUR_S),
    **dict.fromkeys(("temp_air_c", "temp_module_c"), 6 * HOUR_S),
}
# Up to this, a steady irradiance may be a sensor's offset in the dark.
DARK_WM2 = 30
# Less than this share of the capacity may be the offset of a meter at rest.
_IDLE_SHARE = 0.05


def repeats(values: Floats) -> Bools:
    """The rows that equal the row before."""
    same = np.zeros(len(values), bool)
    same[1:] = values[1:] == values[:-1]
    return same


def stuck(values: Floats, step_s: int, least_s: float, least_repeats: int, hindsight: bool) -> Bools:
    """The rows, `step_s` apart, in which a value has repeated for `least_s` and `least_repeats` times."""
    return held(repeats(values), max(int(least_s // step_s), least_repeats), hindsight)


@dataclass
class StuckTimer:
    """The same rule for one channel's polls as they come. A `least_s` of zero switches it off."""

    quantity: str
    least_s: float
    capacity_w: float
    _last: float | None = None
    _still_s: float = 0.0

    def is_stuck(self, value: float, elapsed_s: float, daylight: bool | None) -> bool:
        """`elapsed_s` is the time since the last poll. `daylight` is None while the clock is wrong."""
        if value != self._last:
            self._last, self._still_s = value, 0.0
        elif daylight is not None and self._should_move(value, daylight):
            self._still_s += elapsed_s
        return 0 < self.least_s <= self._still_s

    def _should_move(self, value: float, daylight: bool) -> bool:
        if self.quantity in IRRADIANCES:  # an overcast day has no direct beam
            return value > DARK_WM2 or (daylight and self.quantity != "dni_wm2")
        if self.quantity in ("power_w", "current_a"):  # by day an inverter may rest at zero or at its limit
            # For current, a string of 100 V or more; only the order of magnitude matters.
            idle = _IDLE_SHARE * self.capacity_w / (1 if self.quantity == "power_w" else 100)
            return value > idle and not daylight
        return daylight or not self.quantity.startswith("temp_")
