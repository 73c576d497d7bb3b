"""Faults that show only over time: a sensor that is still warming up, and one that is stuck."""

from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.quality.stuck import STUCK_AFTER_S, StuckTimer
from pvedge.times import format_duration

# So many failed polls in a row may be a power cut, after which a sensor has to settle.
_MISSES_OF_A_RESTART = 3


class ChannelMonitor:
    """Follows one channel's readings."""

    def __init__(self, device: Device, quantity: str, capacity_w: float) -> None:
        channel = device.channels[quantity]
        usual_s = channel.loop.warm_up_s if channel.loop else device.spec.warm_up_s
        self._warm_up_s = usual_s if channel.warm_up_s is None else channel.warm_up_s
        usual_s = STUCK_AFTER_S.get(quantity, 0)
        stuck_after_s = usual_s if channel.stuck_after_s is None else channel.stuck_after_s
        self._timer = StuckTimer(quantity, stuck_after_s, capacity_w)
        self._misses = 0
        self._warm_up_left_s = 0.0

    def assess(self, reading: Reading, elapsed_s: float, daylight: bool | None) -> Reading:
        """`elapsed_s` is the time since the last poll. `daylight` is None while the clock is wrong."""
        if reading.value is None:
            self._misses += reading.quality is Quality.NO_REPLY
            if reading.quality is Quality.OPEN_LOOP or self._misses >= _MISSES_OF_A_RESTART:
                self._warm_up_left_s = self._warm_up_s + elapsed_s
            return reading
        self._misses, self._warm_up_left_s = 0, max(self._warm_up_left_s - elapsed_s, 0)
        stuck = self._timer.is_stuck(reading.value, elapsed_s, daylight)
        if self._warm_up_left_s:
            return reading.refused(Quality.WARMING_UP, "it has just been powered; wait")
        if stuck:
            advice = f"unchanged for {format_duration(self._timer.least_s)} when it should have moved"
            return reading.refused(Quality.STUCK, f"{advice}; check the sensor and restart its module")
        return reading
