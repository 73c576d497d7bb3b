"""Between pandas DataFrames and the trainer's own tables."""

from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from pvedge.arrays import Columns, Floats, Ints
from pvedge.columns import READINGS
from pvedge.errors import InputError, suggest
from pvedge.intervals import Intervals
from pvedge.quantities import QUANTITIES, unit_of
from pvedge.tables.names import Rank
from pvedge.tables.units import base_unit, kinds_of
from pvedge.times import DAY_S, HOUR_S, format_duration
from pvtrainer.io.channels import Timing
from pvtrainer.io.columns.fitting import extent, fitting_unit, limits
from pvtrainer.io.columns.sentinels import find_sentinels
from pvtrainer.io.gathering import LEADING
from pvtrainer.io.limits import MAX_ROWS
from pvtrainer.io.record import Origin, Record
from pvtrainer.io.times.cadence import on_grid, row_spans, usual_step
from pvtrainer.io.wording import counted, watts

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
    return Record(rows, leading, origins, coarse_s, (), as_given=True)


def held_to_units(record: Record, capacity_w: float) -> Record:
    """As in a file: a column in another unit is refused or left out, and so is a value out of range."""
    notes = []
    for name in [name for name in record.rows.columns if name in QUANTITIES]:
        values = record.rows.get(name)
        low, high = limits(name, capacity_w)
        if problem := _unit_problem(record.rows, name, capacity_w):
            if name == record.leading:
                raise InputError(f"{_PLACE}: {problem}")
            notes.append(f"{problem} (left out until then)")
            record = record.without(name)
        elif (outside := (values < low) | (values > high)).any():
            count, example = counted(int(outside.sum()), "value"), values[outside][0]
            notes.append(
                f"{name}: left out {count} out of range ({low:g} to {high:g}), such as {example:.6g}"
            )
            record = replace(
                record, rows=record.rows.with_columns(**{name: np.where(outside, np.nan, values)})
            )
    return replace(record, notes=(*record.notes, *notes), as_given=False)


def _unit_problem(rows: Intervals, name: str, capacity_w: float) -> str | None:
    values, kind = rows.get(name), kinds_of(name)[0]
    size, own = extent(np.where(find_sentinels(values, hindsight=True), np.nan, values)), base_unit(kind)
    if name == "power_w" and size.low < -0.05 * capacity_w and size.peak < -0.05 * size.low:
        return f"power_w is below zero, down to {watts(size.low)}; give generation as positive"
    # Under a day of small readings may be a night's.
    too_dark = not size.peak or (np.isfinite(values).sum() * rows.step_s < DAY_S and size.peak < capacity_w)
    fitting = fitting_unit(name, kind, size, capacity_w)
    if fitting == own or (too_dark and kind in ("power", "irradiance")):
        return None
    remedy = f"if it is in {fitting.name}, convert it to {own.name}" if fitting else f"give it in {own.name}"
    if name == "power_w":
        site = f"at a site of {watts(capacity_w)}"
        return f"power_w reaches {watts(size.peak)} {site}; {remedy}, or else correct capacity_w"
    return f"{name} reaches {size.peak:.4g}, which does not fit its unit; {remedy}"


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
