"""Power and current, which add up over a plant's inverters. A part of the plant is not the plant."""

from collections.abc import Mapping

from pvedge.config import Config
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.sun import Sun

SUMMED = ("power_w", "current_a")
# How an inverter that has switched off appears.
SILENT = (Quality.NO_REPLY, Quality.UNAVAILABLE, Quality.STALE)
# A data logger may go on serving the last value of an inverter that has died.
DEAD = (*SILENT, Quality.STUCK)
# While the others give less than this share of their capacity, an inverter may not have started yet.
_STARTING_SHARE = 0.02
_USUAL_STRING_V = 500


class Total:
    def __init__(self, config: Config, quantity: str) -> None:
        capacity_a = sum(array.capacity_w / (array.vmp_v or _USUAL_STRING_V) for array in config.arrays)
        capacity = config.capacity_w if quantity == "power_w" else capacity_a
        self._starting_each = _STARTING_SHARE * capacity / len(config.devices_of(quantity))

    def are_producing(self, readings: Mapping[str, Reading]) -> bool:
        """Whether the devices that answer give so much that every inverter should be awake."""
        values = [reading.value for reading in readings.values() if reading.value is not None]
        return sum(values) > self._starting_each * len(values)

    def combine(self, readings: Mapping[str, Reading], out_of_service: set[str], sun: Sun) -> Reading:
        """`readings` are by device."""
        values = [reading.value for reading in readings.values() if reading.value is not None]
        asleep = sun is Sun.DOWN or (sun is Sun.LOW and bool(values) and not self.are_producing(readings))

        def counts_as_zero(name: str) -> bool:
            if asleep and readings[name].quality in (*SILENT, Quality.WARMING_UP):
                return True
            return bool(values) and name in out_of_service and readings[name].quality in DEAD

        missing = [name for name, r in readings.items() if r.value is None and not counts_as_zero(name)]
        if not missing:
            return Reading(float(sum(values)))
        quality = Quality.PARTIAL if values else readings[missing[0]].quality
        return Reading(None, quality, advice=f"the sum lacks {name_some(missing)}")


def name_some(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
