"""Power that no array gives: output at night, or a large intake. Both are most often a battery's."""

from pvedge.config import Config
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.sun import Sun
from pvedge.times import DAY_S, MINUTE_S

# Up to this share of the capacity may be a meter's offset. An analogue transducer's can be larger,
# and a hybrid's sum of parts leaves some tens of watts.
_OFFSET_SHARE, _LOOP_OFFSET_SHARE, _LEAST_OFFSET_W = 0.005, 0.05, 60
_STANDBY_SHARE = 0.05
_SUBTRACT = (
    "read the array's own power, or take the battery out with a sum of registers (see docs/inverters.md)"
)
_NIGHT_ADVICE = (
    f"there is production while the sun is down, as when a battery discharges; {_SUBTRACT}; "
    "without a battery, check latitude, longitude and the clock"
)
_INTAKE_ADVICE = (
    f"the plant takes power in, as when a battery charges; {_SUBTRACT}; "
    "if the meter counts output as negative, reverse the sign of its scale"
)
_FAULT_AFTER_S = 4.0
# A battery spoils the daytime readings too, where it cannot be seen. So once it has shown for this long,
# the fault stands until a whole day passes without it.
_CERTAIN_AFTER_S = 10 * MINUTE_S


class ArrayPower:
    """Follows the site's power_w."""

    def __init__(self, config: Config) -> None:
        has_loop = any(device.channels["power_w"].loop for device in config.devices_of("power_w"))
        share = _LOOP_OFFSET_SHARE if has_loop else _OFFSET_SHARE
        self._max_at_night_w = max(share * config.capacity_w, _LEAST_OFFSET_W)
        self._max_intake_w = max(_STANDBY_SHARE * config.capacity_w, _LEAST_OFFSET_W)
        self.is_refused = False  # the last reading
        self.fault = ""
        self._refused_s = self._fault_left_s = 0.0

    def assess(self, reading: Reading, elapsed_s: float, sun: Sun) -> Reading:
        power_w, advice = reading.value or 0.0, ""
        if sun is Sun.DOWN and power_w > self._max_at_night_w:
            advice = _NIGHT_ADVICE
        elif power_w < -self._max_intake_w:
            advice = _INTAKE_ADVICE
        self.is_refused = bool(advice)
        self._refused_s = self._refused_s + elapsed_s if advice else 0.0
        self._fault_left_s = DAY_S if self._refused_s >= _CERTAIN_AFTER_S else self._fault_left_s - elapsed_s
        if self._refused_s >= _FAULT_AFTER_S:
            self.fault = advice
        elif self._fault_left_s <= 0:
            self.fault = ""
        return reading.refused(Quality.IMPLAUSIBLE, advice) if advice else reading
