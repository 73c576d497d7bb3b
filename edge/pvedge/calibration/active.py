"""The calibrations that are in force.

The store keeps uncalibrated means and they are corrected as they are read. A new calibration therefore
moves the whole of that sensor's history, and leaves no step in it that could pass for drift.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pvedge.calibration.records import MODEL, Entry, Line
from pvedge.config import Config
from pvedge.intervals import Intervals


def wiring(config: Config, quantity: str) -> str | None:
    """All that decides how a channel's raw value becomes its uncalibrated one."""
    for device in config.devices:
        if (channel := device.channels.get(quantity)) is not None:
            parts = [device.profile, f"input={device.input_of(quantity)}"]
            parts += [f"range={channel.loop.at_4_ma:g}..{channel.loop.at_20_ma:g}"] if channel.loop else []
            return " ".join([*parts, *(f"{key}={value}" for key, value in channel.overrides.items())])
    return None


@dataclass(frozen=True)
class Calibrations:
    entries: Sequence[Entry] = ()
    # By channel, oldest first. Each holds from its `since_s` on.
    sensors: dict[str, list[Entry]] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config, entries: Sequence[Entry]) -> "Calibrations":
        sensors: dict[str, list[Entry]] = {}
        for entry in entries:
            if not entry.undone and entry.basis == wiring(config, entry.target):
                sensors.setdefault(entry.target, []).append(entry)
        return cls(entries, sensors)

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
