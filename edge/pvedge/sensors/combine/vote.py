"""One value from several sensors of the same quantity, so that one that fails does not spoil it."""

from collections.abc import Mapping

from pvedge.quality.sample import Quality, Reading
from pvedge.quality.stuck import DARK_WM2, IRRADIANCES
from pvedge.sensors.combine.total import name_some
from pvedge.sensors.sun import Sun
from pvedge.times import HOUR_S, MINUTE_S

# Two sensors agree within the larger of an amount and a share of the higher reading.
_TOLERANCES = {
    **dict.fromkeys(IRRADIANCES, (DARK_WM2, 0.1)),
    "voltage_v": (30, 0.25),  # strings differ in length
    "temp_air_c": (4, 0),
    "temp_module_c": (10, 0),
    "humidity_pct": (15, 0),
    "wind_ms": (3, 0.5),
    "pressure_hpa": (10, 0),
}
# Shade, dirt, a seized bearing or an open string all lower a reading.
_FAIL_LOW = (*IRRADIANCES, "voltage_v", "wind_ms")
# The most irradiance that lasts for longer than a cloud's edge takes to pass.
_MAX_WM2 = {Sun.HIGH: 1400, Sun.UNKNOWN: 1400, Sun.LOW: 1000, Sun.DOWN: DARK_WM2}
# A sensor that reads this much is in the sun, so the other cannot have left a shadow that both were in.
_SUNLIT_WM2 = 500
_FROZEN_AFTER_S = 5 * MINUTE_S
# A cloud's shadow can lie on one sensor alone, so a disagreement must last before it is a fault. Not
# if one reads less than any cloud would leave, or they have never agreed.
_FAULT_AFTER_S, _OBVIOUS_FAULT_AFTER_S, _DARKEST_CLOUD_SHARE = 2 * MINUTE_S, 10, 0.1
# A faulty sensor does not become right when the good one falls silent. But it may only have been shaded,
# so it is not distrusted for good.
_DISTRUST_S = HOUR_S


class Vote:
    """The median. Where that lies between two sensors that disagree, the more credible of the two."""

    def __init__(self, quantity: str) -> None:
        self.disagreement = ""  # now, in words
        self._quantity = quantity
        self._last: float | None = None
        self._unchanged: dict[str, tuple[float, float]] = {}  # by device, a value and how long it has stood
        self._distrusted_s: dict[str, float] = {}  # by device that was found at fault, the time left
        self._was_too_high: dict[str, bool] = {}
        self._disagreed_s = 0.0
        self._fault_after_s = self._usual_fault_after_s = _OBVIOUS_FAULT_AFTER_S

    @property
    def fault(self) -> str:
        """A disagreement that has lasted."""
        return self.disagreement if self._disagreed_s >= self._fault_after_s else ""

    def combine(self, readings: Mapping[str, Reading], elapsed_s: float, sun: Sun) -> Reading:
        """`readings` are by device, in the configuration's order."""
        values = {name: reading.value for name, reading in readings.items() if reading.value is not None}
        self._distrusted_s = {name: s - elapsed_s for name, s in self._distrusted_s.items() if s > elapsed_s}
        if not values:
            self.disagreement, self._last = "", None
            first = next(iter(readings.values()))
            return Reading(None, first.quality, advice=first.advice)
        if values.keys() <= self._distrusted_s.keys():
            self.disagreement = (
                f"{name_some(list(values))} disagreed with the others, which now give no value; "
                f"check the sensors, or name {self._quantity} in one [[device]] only"
            )
            return Reading(None, Quality.IMPLAUSIBLE, advice=self.disagreement)
        if self._quantity not in _TOLERANCES:  # directions have no median
            return Reading(next(iter(values.values())))
        for name, value in values.items():
            before, still_s = self._unchanged.get(name, (value, 0.0))
            self._unchanged[name] = value, still_s + elapsed_s if value == before else 0.0
        self._last = self._elect(values, sun)
        self._judge_agreement(values, elapsed_s, sun)
        if self._last is None:
            return Reading(None, Quality.IMPLAUSIBLE, advice=self.disagreement)
        return Reading(self._last)

    def _elect(self, values: dict[str, float], sun: Sun) -> float | None:
        ranked = sorted(values, key=values.__getitem__)
        lower, higher = ranked[(len(ranked) - 1) // 2], ranked[len(ranked) // 2]
        low, high = values[lower], values[higher]
        if self._agree(low, high):
            return (low + high) / 2
        if self._quantity in IRRADIANCES:
            is_frozen = self._unchanged[higher][1] > _FROZEN_AFTER_S > self._unchanged[lower][1]
            before = self._last or 0.0
            has_jumped = low > _SUNLIT_WM2 and self._agree(low, before) and not self._agree(high, before)
            was_too_high = higher in self._distrusted_s and self._was_too_high[higher]
            if high > _MAX_WM2[sun] or has_jumped or ((is_frozen or was_too_high) and low > DARK_WM2):
                return low
        if self._quantity in _FAIL_LOW:
            return high
        if len(trusted := {lower, higher} - self._distrusted_s.keys()) == 1:
            return values[trusted.pop()]
        # The other quantities change slowly, so it is the failed sensor that has left the last value.
        if (last := self._last) is None:
            return None
        return min(low, high, key=lambda value: abs(value - last))

    def _judge_agreement(self, values: dict[str, float], elapsed_s: float, sun: Sun) -> None:
        result = self._last
        apart = [name for name, value in values.items() if result is None or not self._agree(value, result)]
        if self._quantity == "voltage_v" and sun.lets_inverters_sleep:
            apart = []
        for name in values.keys() - apart:
            self._distrusted_s.pop(name, None)
        if not apart:
            self.disagreement, self._disagreed_s = "", 0.0
            if len(values) > 1:
                self._usual_fault_after_s = _FAULT_AFTER_S
            return
        others = name_some([name for name in values if name not in apart])
        who = f"{name_some(apart)} disagrees with {others}, and is left out"
        if not others:
            who = f"{name_some(apart)} disagree, and nothing shows which is right"
        self.disagreement = f"{who}; check the sensors, or name {self._quantity} in one [[device]] only"
        self._disagreed_s += elapsed_s
        is_obvious = min(values.values()) < _DARKEST_CLOUD_SHARE * max(values.values())
        is_obvious |= self._quantity not in _FAIL_LOW
        self._fault_after_s = _OBVIOUS_FAULT_AFTER_S if is_obvious else self._usual_fault_after_s
        if self.fault and result is not None:
            self._distrusted_s |= dict.fromkeys(apart, _DISTRUST_S)
            self._was_too_high |= {name: values[name] > result for name in apart}

    def _agree(self, one: float, other: float) -> bool:
        amount, share = _TOLERANCES[self._quantity]
        return abs(one - other) <= max(amount, share * max(one, other))
