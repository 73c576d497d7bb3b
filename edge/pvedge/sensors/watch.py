"""Faults that show only over time: a sensor that is still warming up, and one that is stuck."""

from pvedge.config.devices import Device
from pvedge.sensors.sample import Quality, Reading
from pvedge.times import HOUR_S, format_duration

_SUNLIT = ("poa_wm2", "ghi_wm2", "dhi_wm2", "dni_wm2")
# Counted only while the value should move. Humidity, wind and voltage can rest for days.
STUCK_AFTER_S = {
    **dict.fromkeys((*_SUNLIT, "power_w", "current_a"), HOUR_S),
    **dict.fromkeys(("temp_air_c", "temp_module_c"), 6 * HOUR_S),
}
_DARK_WM2 = 30
# Less than this share of the capacity may be the offset of a meter at rest.
_IDLE_SHARE = 0.05
# So many failed polls in a row may be a power cut, after which a sensor has to settle.
_MISSES_OF_A_RESTART = 3


class Watch:
    """Follows one channel's readings."""

    def __init__(self, device: Device, quantity: str, capacity_w: float) -> None:
        channel = device.channels[quantity]
        usual_s = channel.loop.warm_up_s if channel.loop else device.spec.warm_up_s
        self._warm_up_s = usual_s if channel.warm_up_s is None else channel.warm_up_s
        usual_s = STUCK_AFTER_S.get(quantity, 0)
        self._stuck_after_s = usual_s if channel.stuck_after_s is None else channel.stuck_after_s
        self._quantity = quantity
        # A string of 100 V or more; only the order of magnitude matters.
        self._idle = _IDLE_SHARE * capacity_w / (1 if quantity == "power_w" else 100)
        self._misses = 0
        self._cold_s = 0.0
        self._last: float | None = None
        self._still_s = 0.0

    def judge(self, reading: Reading, elapsed_s: float, daylight: bool | None) -> Reading:
        """`elapsed_s` is the time since the last poll. `daylight` is None while the clock is wrong."""
        if reading.value is None:
            self._misses += reading.quality is Quality.NO_REPLY
            if reading.quality is Quality.OPEN_LOOP or self._misses >= _MISSES_OF_A_RESTART:
                self._cold_s = self._warm_up_s + elapsed_s
            return reading
        self._misses, self._cold_s = 0, max(self._cold_s - elapsed_s, 0)
        if reading.value != self._last:
            self._last, self._still_s = reading.value, 0.0
        elif daylight is not None and self._should_move(reading.value, daylight):
            self._still_s += elapsed_s
        if self._cold_s:
            return reading.refused(Quality.WARMING_UP, "it has just been powered; wait")
        if 0 < self._stuck_after_s <= self._still_s:
            advice = f"unchanged for {format_duration(self._stuck_after_s)} when it should have moved"
            return reading.refused(Quality.STUCK, f"{advice}; check the sensor and restart its module")
        return reading

    def _should_move(self, value: float, daylight: bool) -> bool:
        if self._quantity in _SUNLIT:  # an overcast day has no direct beam
            return value > _DARK_WM2 or (daylight and self._quantity != "dni_wm2")
        if self._quantity in ("power_w", "current_a"):  # by day an inverter may rest at zero or at its limit
            return value > self._idle and not daylight
        return daylight or not self._quantity.startswith("temp_")
