"""The Forecaster's state as bytes, so that what it has learned survives a restart."""

import io
import zipfile
import zlib
from dataclasses import astuple

import numpy as np

from pvedge.columns import CLEAR_SKY, DERATES, DERIVED, READINGS
from pvedge.forecast.derate import Day, DerateFactors
from pvedge.forecast.limit import SeenLimit
from pvedge.forecast.scoring import Scorecard
from pvedge.forecast.shape import DayShape
from pvedge.forecast.state import ForecasterState, blank_state
from pvedge.model.minutes import SERIES, Minutes
from pvedge.model.model import Model

_VERSION = 3
_SCORES = ("targets", "waiting", "conformal_scale", "days")


def dump_state(state: ForecasterState, key: str) -> bytes:
    """`key` names the model and the configuration that the state belongs to."""
    kept = (*READINGS, *DERIVED, *DERATES, *CLEAR_SKY)
    arrays = {f"frame.{name}": values for name, values in state.frame.columns.items() if name in kept}
    arrays |= {f"scores.{name}": getattr(state.scorecard, name) for name in _SCORES}
    arrays |= {f"minutes.{name}": getattr(state.minutes, name) for name in SERIES}
    arrays["floor_scale"] = np.array(state.floor_scale)
    arrays["shape"], arrays["limit"] = np.array(astuple(state.shape)), np.array(astuple(state.limit))
    arrays["key"] = np.array(f"{_VERSION} {key}")
    arrays["times_s"] = np.array([state.day_s, state.filled_s])
    arrays["levels"] = np.array(astuple(state.derates))
    arrays["days"] = np.array([astuple(day) for day in state.days])
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type,unused-ignore]
    return buffer.getvalue()


def load_state(data: bytes, model: Model, key: str) -> ForecasterState | None:
    """None for a state that is damaged or another's. The history store can always rebuild one."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            arrays = {name: file[name] for name in file if not name.startswith("frame.")}
            if str(arrays["key"]) != f"{_VERSION} {key}":
                return None
            day_s, filled_s = map(int, arrays["times_s"])
            blank = blank_state(model, day_s)
            for name in file.keys() - arrays.keys():  # one by one, for a second frame is a megabyte
                blank.frame.columns[name.removeprefix("frame.")] = file[name]
        scores = Scorecard(model.step_s, *(arrays[f"scores.{name}"] for name in _SCORES))
        derates, days = (
            DerateFactors(*map(float, arrays["levels"])),
            [Day(*map(float, day)) for day in arrays["days"]],
        )
        minutes = Minutes(blank.minutes.start_s, *(arrays[f"minutes.{name}"] for name in SERIES))
        floor_scale = float(arrays["floor_scale"])
        shape, limit = DayShape(*arrays["shape"]), SeenLimit(*map(float, arrays["limit"]))
    except (ValueError, KeyError, TypeError, OSError, EOFError, zipfile.BadZipFile, zlib.error):
        return None
    return ForecasterState(
        blank.frame,
        day_s,
        filled_s,
        minutes,
        scores,
        shape,
        derates,
        days,
        floor_scale,
        limit,
    )
