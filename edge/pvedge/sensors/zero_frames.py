"""Holds back a sudden poll of zeros until the next polls confirm it."""

from collections.abc import Mapping

from pvedge.quality.sample import Reading
from pvedge.quality.stuck import IRRADIANCES

# A fall to exactly zero from more than this is sudden. Wind may drop to nothing from any speed.
_SUDDEN_FROM = {
    **dict.fromkeys(IRRADIANCES, 30),
    **dict.fromkeys(("temp_air_c", "temp_module_c"), 3),
    "current_a": 0.5,
    "voltage_v": 50,
    "humidity_pct": 5,
}
_SUDDEN_SHARE_OF_CAPACITY = 0.01
_POLLS_HELD_BACK = 2
# Slow polling must not hide a plant that has really stopped.
_LONGEST_HOLD_S = 20


class ZeroFrames:
    """Follows one device's polls."""

    def __init__(self, capacity_w: float, poll_s: float) -> None:
        self._sudden_from = _SUDDEN_FROM | {"power_w": _SUDDEN_SHARE_OF_CAPACITY * capacity_w}
        self._polls_held_back = _POLLS_HELD_BACK if _POLLS_HELD_BACK * poll_s <= _LONGEST_HOLD_S else 1
        self._far_from_zero: set[str] = set()
        self._zero_polls = 0

    def is_suspect(self, readings: Mapping[str, Reading]) -> bool:
        # On a 4-20 mA loop a frame of zeros is 0 mA, which is never a value.
        values = {
            q: r
            for q, r in readings.items()
            if r.value is not None and r.ma is None and q in self._sudden_from
        }
        all_zero = all(0 in (reading.raw, reading.value) for reading in values.values())
        if all_zero and self._far_from_zero & values.keys():
            self._zero_polls += 1
            if self._zero_polls <= self._polls_held_back:
                return True
        self._zero_polls = 0
        self._far_from_zero = {
            q for q, r in values.items() if r.raw != 0 and abs(r.value or 0) > self._sudden_from[q]
        }
        return False
