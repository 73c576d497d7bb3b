"""4-20 mA sensors: from loop current to value."""

from dataclasses import dataclass, replace

from pvedge.quality.sample import Quality, Reading

# NAMUR NE 43: between these a current is still a measurement.
LOWEST_MA = 3.8
HIGHEST_MA = 20.5
# Four counts of a 12-bit module.
_NOISE_MA = 0.02
OPEN_LOOP_ADVICE = "no current in the loop; check its supply, the sensor's polarity and the wiring"
OVER_RANGE_ADVICE = "too much current in the loop; check for a short across the sensor, and its range"


@dataclass(frozen=True)
class LoopSensor:
    measures: tuple[str, ...]
    at_4_ma: float
    at_20_ma: float
    warm_up_s: float = 5.0

    def value(self, current_ma: float) -> float:
        return self.at_4_ma + (current_ma - 4) / 16 * (self.at_20_ma - self.at_4_ma)


PRESETS = {
    "WE300": LoopSensor(("poa_wm2", "ghi_wm2", "dhi_wm2"), 0, 1500, warm_up_s=3),
    "WE700": LoopSensor(("temp_air_c",), -50, 50),
    "WE710": LoopSensor(("temp_module_c",), -50, 85, warm_up_s=3),
    "CTH-050": LoopSensor(("current_a",), 0, 50),
}


def read_loop(sensor: LoopSensor, quantity: str, current: Reading) -> Reading:
    """The sensor's value, from a reading whose value is in mA."""
    if current.value is None:
        return current
    reading = replace(current, value=sensor.value(current.value), ma=current.value)
    if current.value < LOWEST_MA:
        return reading.refused(Quality.OPEN_LOOP, OPEN_LOOP_ADVICE)
    if current.value > HIGHEST_MA:
        return reading.refused(Quality.OVER_RANGE, OVER_RANGE_ADVICE)
    # Darkness is a true 4 mA. A thermometer sits there only when its element has failed.
    if quantity.startswith("temp_") and current.value < 4 + _NOISE_MA and sensor.at_4_ma <= -40:
        return reading.refused(Quality.IMPLAUSIBLE, "at the very bottom of its range; check the probe's lead")
    return reading
