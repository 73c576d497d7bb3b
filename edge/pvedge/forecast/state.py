"""The Forecaster's memory as bytes, so that what it has learned survives a restart."""

import io
import zipfile
import zlib
from dataclasses import astuple

import numpy as np

from pvedge.forecast.frame import DERIVED, LEVELS, READINGS
from pvedge.forecast.levels import Day, Levels
from pvedge.forecast.memory import Memory, blank_memory
from pvedge.forecast.scoring import Scorecard
from pvedge.model.model import Model

_VERSION = 1
_SCORES = ("targets", "waiting", "stretch", "days")


def dump_memory(memory: Memory, key: str) -> bytes:
    """`key` names the model and the configuration that the memory belongs to."""
    kept = (*READINGS, *DERIVED, *LEVELS)
    arrays = {f"frame.{name}": values for name, values in memory.frame.columns.items() if name in kept}
    arrays |= {f"scores.{name}": getattr(memory.scorecard, name) for name in _SCORES}
    arrays["key"] = np.array(f"{_VERSION} {key}")
    arrays["times_s"] = np.array([memory.day_s, memory.filled_s])
    arrays["levels"] = np.array(astuple(memory.levels))
    arrays["days"] = np.array([astuple(day) for day in memory.days])
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type,unused-ignore]
    return buffer.getvalue()


def load_memory(data: bytes, model: Model, key: str) -> Memory | None:
    """None for a memory that is damaged or another's. The history store can always rebuild one."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            arrays = dict(file)
        if str(arrays["key"]) != f"{_VERSION} {key}":
            return None
        day_s, filled_s = map(int, arrays["times_s"])
        blank = blank_memory(model, day_s)
        columns = {name[6:]: values for name, values in arrays.items() if name.startswith("frame.")}
        scores = Scorecard(model.step_s, *(arrays[f"scores.{name}"] for name in _SCORES))
        levels, days = (
            Levels(*map(float, arrays["levels"])),
            [Day(*map(float, day)) for day in arrays["days"]],
        )
    except (ValueError, KeyError, TypeError, OSError, EOFError, zipfile.BadZipFile, zlib.error):
        return None
    return Memory(blank.frame.with_columns(**columns), day_s, filled_s, scores, levels, days)
