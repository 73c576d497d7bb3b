"""The latest poll of every device, as the daemon reports it and as `pvedge check` takes it."""

from dataclasses import dataclass, field, replace
from typing import Any

from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.combine.site_channels import Corrections
from pvedge.sensors.errors import BusError, PortError, SlowError
from pvedge.sensors.sun import Sun


@dataclass(frozen=True)
class DevicePoll:
    readings: dict[str, Reading] = field(default_factory=dict)  # before calibration
    count: int = 0  # of polls so far
    fault: str | None = None  # why the device could not be read
    may_be_asleep: bool = False
    duration_s: float = 0.0  # how long a poll usually holds the bus
    is_meter: bool = False
    misses: int = 0  # failed polls in a row
    note: str = ""


@dataclass(frozen=True)
class Snapshot:
    polls: dict[str, DevicePoll]  # by device
    channels: dict[str, Reading]  # the site's, as they are recorded
    disagreements: dict[str, str]
    faults: dict[str, str]  # of the channels, by subject
    sun: Sun

    def own_readings(self, config: Config, device: Device, corrections: Corrections) -> dict[str, Reading]:
        """One device's calibrated readings."""
        readings = {}
        for quantity, reading in self.polls[device.name].readings.items():
            if reading.value is not None:
                reading = replace(
                    reading, value=corrections.device_value(device.name, quantity, reading.value)
                )
                # What only the site's channel can show, such as output at night, applies to its one device.
                channel = self.channels.get(quantity, reading)
                if channel.quality is Quality.IMPLAUSIBLE and len(config.devices_of(quantity)) == 1:
                    reading = reading.refused(channel.quality, channel.advice)
            readings[quantity] = reading
        return readings

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Snapshot":
        def readings(table: dict[str, Any]) -> dict[str, Reading]:
            return {q: Reading(**r | {"quality": Quality(r["quality"])}) for q, r in table.items()}

        polls = {
            name: DevicePoll(**poll | {"readings": readings(poll["readings"])})
            for name, poll in content["polls"].items()
        }
        channels = readings(content["channels"])
        return cls(polls, channels, content["disagreements"], content["faults"], Sun(content["sun"]))


def may_be_asleep(device: Device, error: BusError | None, sun: Sun) -> bool:
    """Whether silence, or a missing value, is no fault now: many inverters switch off with the sun."""
    return device.is_inverter and sun.lets_inverters_sleep and not isinstance(error, PortError | SlowError)
