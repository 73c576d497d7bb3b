"""The calibrations that are in force.

The store keeps uncalibrated means and they are corrected as they are read. A new calibration therefore
moves the whole of that sensor's history, and leaves no step in it that could pass for drift.

Several devices must be corrected before they are combined, and only the result is stored. So their
calibrations hold from when they are made. If the channel has a calibration from when it had one device, the
result is stored with that one undone, and the whole history is still read in one way.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pvedge.calibration.records import MODEL, Entry, Line, device_target
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.intervals import Intervals


def wiring(device: Device, quantity: str) -> str:
    """All that decides how a channel's raw value becomes its uncalibrated one."""
    channel = device.channels[quantity]
    parts = [device.profile, f"input={device.input_of(quantity)}"]
    parts += [f"range={channel.loop.at_4_ma:g}..{channel.loop.at_20_ma:g}"] if channel.loop else []
    parts += [f"{key}={value}" for key, value in channel.overrides.items()]
    parts += [f"term={term.address}:{term.type}*{term.scale:g}{term.offset:+g}" for term in channel.terms]
    parts += [f"topic={channel.topic}", f"path={'.'.join(channel.path)}"] if channel.topic else []
    return " ".join(parts)


def _owner(config: Config, entry: Entry) -> str | None:
    """The name of the device that a calibration applies to now."""
    quantity, _, name = entry.target.partition("@")
    devices = config.devices_of(quantity)
    named = [device for device in devices if device.name == (name or entry.device)]
    # A channel's calibration survives the renaming of its device.
    candidates = named if name or named else devices
    return next((device.name for device in candidates if wiring(device, quantity) == entry.basis), None)


@dataclass(frozen=True)
class Calibrations:
    entries: Sequence[Entry] = ()
    # By target, oldest first. Each holds from its `since_s` on.
    sensors: dict[str, list[Entry]] = field(default_factory=dict)
    # By target, the device that they correct.
    owners: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config, entries: Sequence[Entry]) -> "Calibrations":
        valid = [(entry, owner) for entry in entries if not entry.undone and (owner := _owner(config, entry))]
        owners = {entry.target: owner for entry, owner in valid}
        sensors: dict[str, list[Entry]] = {}
        for entry, owner in valid:
            if owner == owners[entry.target]:
                sensors.setdefault(entry.target, []).append(entry)
        return cls(entries, sensors, owners)

    @property
    def key(self) -> str:
        """Changes whenever the calibrated history does."""
        lines = sorted(
            (name, [(e.since_s, e.lines) for e in entries]) for name, entries in self.sensors.items()
        )
        return hashlib.sha256(repr(lines).encode()).hexdigest()[:12]

    def line(self, quantity: str) -> Line:
        """For the sensor that is fitted now."""
        return self.sensors[quantity][-1].lines[quantity] if quantity in self.sensors else Line()

    def device_line(self, device: str, quantity: str) -> Line:
        if (target := device_target(quantity, device)) in self.sensors:
            return self.line(target)
        return self.line(quantity) if self.owners.get(quantity) == device else Line()

    def device_value(self, device: str, quantity: str, value: float) -> float:
        return self.device_line(device, quantity).at(value)

    def uncalibrated(self, quantity: str, value: float) -> float:
        """What must be recorded, so that the channel's own calibration gives `value`."""
        line = self.line(quantity)
        return (value - line.offset) / line.gain

    def is_per_device(self, quantity: str) -> bool:
        return any(target.startswith(device_target(quantity, "")) for target in self.sensors)

    def values(self, values: dict[str, float]) -> dict[str, float]:
        return {quantity: self.line(quantity).at(value) for quantity, value in values.items()}

    def rows(self, rows: Intervals) -> Intervals:
        columns = {}
        for quantity in self.sensors.keys() & rows.columns.keys():
            column = plain = rows.columns[quantity]
            for entry in self.sensors[quantity]:
                column = np.where(rows.starts_s >= entry.since_s, entry.lines[quantity].at(plain), column)
            columns[quantity] = column
        return replace(rows.with_columns(**columns), detail=rows.detail and self.rows(rows.detail))

    def stage_basis(self, model_id: str) -> str:
        return f"model={model_id} sensors={self.key}"

    def stage(self, model_id: str) -> Entry | None:
        """The output stage that was fitted to this model under these sensor calibrations."""
        wanted = (MODEL, self.stage_basis(model_id), None)
        return next((e for e in reversed(self.entries) if (e.target, e.basis, e.undone) == wanted), None)
