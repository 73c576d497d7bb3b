"""calibration.json: every calibration ever made here. It is apart from the history, and outlives it."""

import json
from pathlib import Path
from typing import NamedTuple, TypeVar

from pydantic import BaseModel, ConfigDict

from pvedge.arrays import Floats
from pvedge.errors import InputError
from pvedge.files import atomic_write, read_limited
from pvedge.storage.folder import changing
from pvedge.times import format_time

FILE_NAME = "calibration.json"
FORMAT_VERSION = 1
MODEL = "model"  # the target of an output stage; any other is a channel, or "channel@device"
_MAX_BYTES = 5_000_000

Value = TypeVar("Value", float, Floats)


class Line(NamedTuple):
    gain: float = 1.0
    offset: float = 0.0

    def at(self, value: Value) -> Value:
        return self.gain * value + self.offset

    def __str__(self) -> str:
        return f"x {self.gain:.4f} {'-' if self.offset < 0 else '+'} {abs(self.offset):.4g}"


class Entry(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    time: str
    target: str
    method: str
    evidence: str  # for people
    basis: str  # the wiring or the model that it was made for; it applies to no other
    lines: dict[str, Line]
    since_s: int = 0  # when this sensor was fitted; earlier history is another's
    undone: str | None = None
    device: str | None = None  # whose sensor it was; the first release did not say


def device_target(quantity: str, device: str) -> str:
    """The target of a calibration of one sensor among several."""
    return f"{quantity}@{device}"


def load_entries(folder: Path) -> list[Entry]:
    """Oldest first. An entry's number is its place, from 1."""
    path = folder / FILE_NAME
    if not path.exists():
        return []
    try:
        content = json.loads(read_limited(path, _MAX_BYTES, "calibration file"))
        if content["version"] > FORMAT_VERSION:
            raise InputError(f"{path}: written by a newer pvedge; upgrade pvedge")
        entries = [Entry.model_validate(entry) for entry in content["entries"]]
        if any(entry.target != MODEL and entry.target not in entry.lines for entry in entries):
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path}: damaged; restore it from a backup, or move it away to start anew"
        ) from None
    return entries


def add_entry(folder: Path, entry: Entry) -> int:
    """Gives its number."""
    with changing(folder):
        entries = [*load_entries(folder), entry]
        _save(folder, entries)
    return len(entries)


def undo_entry(folder: Path, target: str | None, now_s: float, exactly: bool = False) -> Entry:
    """Withdraw the latest calibration, or the latest of `target`. It stays in the list.

    Unless `exactly`, a channel stands for the calibrations of its devices too.
    """
    with changing(folder):
        entries = load_entries(folder)
        places = [
            place
            for place, entry in enumerate(entries)
            if not entry.undone
            and (target in (None, entry.target) or (not exactly and entry.target.startswith(f"{target}@")))
        ]
        if not places:
            raise InputError(f"no calibration{f' of {target}' if target else ''} to undo")
        undone = entries[places[-1]] = entries[places[-1]].model_copy(update={"undone": format_time(now_s)})
        _save(folder, entries)
    return undone


def _save(folder: Path, entries: list[Entry]) -> None:
    content = {"version": FORMAT_VERSION, "entries": [entry.model_dump() for entry in entries]}
    with atomic_write(folder / FILE_NAME) as file:
        file.write(json.dumps(content, indent=1).encode() + b"\n")
