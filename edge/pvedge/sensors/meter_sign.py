"""A production meter counts output as positive or as negative, depending on how it was fitted."""

from dataclasses import replace

from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.sun import Sun
from pvedge.times import HOUR_S

# Less than this share of the capacity may be the inverters' standby draw, which has the opposite sign.
_STANDBY_SHARE = 0.02
_BOTH_WAYS_ADVICE = (
    "power flows both ways through this meter, so it also sees a load or a battery; "
    "read a meter that sees the array alone, or set scale to 1 or -1 to keep its sign"
)


class MeterSign:
    """Learns the sign from the direction in which power flows by day."""

    def __init__(self, capacity_w: float, poll_s: float) -> None:
        self._standby_w = _STANDBY_SHARE * capacity_w
        self._poll_s = poll_s
        self._sign = 0
        self._both_ways_for_s = 0.0

    @property
    def note(self) -> str:
        if self._sign >= 0:
            return ""
        return (
            "it counts output as negative, so its sign is reversed; if it is the grid's meter, read another"
        )

    def as_production(self, reading: Reading, sun: Sun) -> Reading:
        if (power_w := reading.value) is None:
            return reading
        self._both_ways_for_s -= self._poll_s
        is_standby = abs(power_w) <= self._standby_w
        if not is_standby and sun is not Sun.DOWN:
            sign = 1 if power_w > 0 else -1
            if sign == -self._sign:
                self._both_ways_for_s = HOUR_S
            self._sign = sign
        if self._both_ways_for_s > 0:
            return reading.refused(Quality.IMPLAUSIBLE, _BOTH_WAYS_ADVICE)
        if self._sign:
            return replace(reading, value=self._sign * power_w)
        return replace(reading, value=-abs(power_w) if is_standby and sun is Sun.DOWN else abs(power_w))
