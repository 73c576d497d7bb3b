"""4-20 mA sensors: from loop current to value."""

from dataclasses import dataclass

from pvedge.sensors.sample import Quality, Sample

# NAMUR NE 43: between these a current is still a measurement.
LOWEST_MA = 3.8
HIGHEST_MA = 20.5


@dataclass(frozen=True)
class LoopSensor:
    measures: tuple[str, ...]
    at_4_ma: float
    at_20_ma: float


PRESETS = {
    "WE300": LoopSensor(("poa_wm2", "ghi_wm2", "dhi_wm2"), 0, 1500),
    "WE700": LoopSensor(("temp_air_c",), -50, 50),
    "WE710": LoopSensor(("temp_module_c",), -50, 85),
    "CTH-050": LoopSensor(("current_a",), 0, 50),
}


def read_loop(sensor: LoopSensor, current_ma: float) -> Sample:
    if current_ma < LOWEST_MA:
        return Sample(None, Quality.OPEN_LOOP)
    if current_ma > HIGHEST_MA:
        return Sample(None, Quality.OVER_RANGE)
    return Sample(sensor.at_4_ma + (current_ma - 4) / 16 * (sensor.at_20_ma - sensor.at_4_ma))
