"""Between pandas DataFrames and the trainer's own tables."""

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from pvedge.arrays import Columns, Floats, Ints
from pvedge.columns import READINGS
from pvedge.errors import InputError, suggest
from pvedge.intervals import Intervals
from pvedge.quantities import unit_of
from pvedge.tables.names import Rank
from pvedge.times import HOUR_S, format_duration
from pvtrainer.io.channels import Timing
from pvtrainer.io.gathering import LEADING
from pvtrainer.io.limits import MAX_ROWS
from pvtrainer.io.record import Origin, Record
from pvtrainer.io.times.cadence import on_grid, row_spans, usual_step

_PLACE = "history"


def stamps(times_s: Ints | Floats, zone: tzinfo | str, name: str | None = None) -> pd.DatetimeIndex:
    utc = pd.DatetimeIndex(times_s.astype(np.int64).astype("datetime64[s]"), tz="UTC", name=name)
    return utc.tz_convert(zone)


def to_dataframe(rows: Intervals, zone: str) -> pd.DataFrame:
    return pd.DataFrame(rows.columns, index=stamps(rows.starts_s, zone, "time"))


def record_of(table: pd.DataFrame) -> Record:
    """A table whose index holds each interval's start, and whose columns have the project's names."""
    times_s = _times_s(table)
    order = np.argsort(times_s)
    times_s, columns = times_s[order], {name: values[order] for name, values in _columns(table).items()}
    leading = next((name for name in LEADING if name in columns), None)
    if leading is None:
        raise InputError(f"{_PLACE}: needs values in one of the columns {', '.join(LEADING)}")
    step_s, _ = usual_step(times_s, HOUR_S)
    spans = row_spans(times_s, columns[leading], step_s, at_end=False, least_run=6)
    start_s = (int(spans.starts_s[0]) - spans.phase_s) // step_s * step_s + spans.phase_s
    count = -((start_s - int(spans.starts_s[-1] + spans.lengths_s[-1])) // step_s)
    if count > MAX_ROWS:
        raise InputError(f"{_PLACE}: over {MAX_ROWS:,} intervals of {format_duration(step_s)}; resample it")
    grid = Intervals(start_s, step_s, count, {})
    own = {
        name: row_spans(times_s, values, step_s, at_end=False, least_run=6)
        for name, values in columns.items()
    }
    rows = grid.with_columns(**{name: on_grid(each, each.values, name, grid) for name, each in own.items()})
    timing = Timing("index", None, False, False, None, ())
    origins = tuple(Origin(name, _PLACE, name, unit_of(name), step_s, Rank.EXACT, timing) for name in columns)
    coarse_s = None if spans.coarse_s is None else on_grid(spans, spans.coarse_s, "", grid)
    return Record(rows, leading, origins, coarse_s, ())


def _times_s(table: pd.DataFrame) -> Ints:
    if not isinstance(table, pd.DataFrame) or not isinstance(index := table.index, pd.DatetimeIndex):
        raise InputError(f"{_PLACE}: give a DataFrame whose index is a DatetimeIndex, as read_history does")
    if index.tz is None:
        raise InputError(f"{_PLACE}: its index has no time zone; use tz_localize to say which it is in")
    if len(index) < 2:
        raise InputError(f"{_PLACE}: has fewer than two rows")
    if index.hasnans or index.has_duplicates:
        raise InputError(f"{_PLACE}: its index has an empty or a repeated time; keep one row for each")
    return index.tz_convert(UTC).tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)


def _columns(table: pd.DataFrame) -> Columns:
    """Those that hold a value."""
    if table.columns.has_duplicates:
        raise InputError(f"{_PLACE}: two columns have the same name; keep one, or add them up")
    columns = {}
    for name in table.columns:
        if name not in READINGS:
            raise InputError(f"{_PLACE}: unknown column {name!r}; {suggest(str(name), READINGS)}")
        try:
            values = table[name].to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(f"{_PLACE}: the column {name} holds something that is not a number") from None
        if np.isfinite(values).any():
            columns[name] = np.where(np.isfinite(values), values, np.nan)
    return {name: columns[name] for name in READINGS if name in columns}
