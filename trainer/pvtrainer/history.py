"""Reading history and weather files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.intervals import Intervals
from pvedge.model.settings.watts import unit_mistakes
from pvedge.quality.runs import covering
from pvedge.quantities import IRRADIANCE_SENSORS, METERED, THROTTLED
from pvedge.tables.names import Rank
from pvedge.times import HOUR_S, MINUTE_S, format_duration
from pvedge.weather.table import Weather
from pvtrainer.io.dataframes import held_to_units
from pvtrainer.io.options import ReadOptions
from pvtrainer.io.record import Record, read_record
from pvtrainer.io.times.cadence import at_step
from pvtrainer.io.weather import read_weather
from pvtrainer.io.wording import printable
from pvtrainer.quality.artefacts import Fault, find_faults
from pvtrainer.quality.review import Review, review
from pvtrainer.quality.weather_clock import check_weather_clock

__all__ = ["History", "ReadOptions", "faults_to_drop", "read_history", "read_weather", "with_weather"]


@dataclass(frozen=True)
class History:
    """`rows` are at the site's step, with any finer ones as their `detail`."""

    rows: Intervals
    as_logged: Intervals  # at the history's own step
    notes: tuple[str, ...] = ()  # what the reader changed or doubts


def read_history(paths: Sequence[Path], config: Config, options: ReadOptions, *, training: bool) -> History:
    """A backtest (`training` false) gets every row as measured: no row may depend on a later one."""
    return checked_history(read_record(paths, config, options, hindsight=training), config, training=training)


def checked_history(record: Record, config: Config, *, training: bool) -> History:
    """The record, held against the sun and the configuration, without the rows that must not be used."""
    reviewed = review(held_to_units(record, config.capacity_w) if record.as_given else record, config)
    if reviewed.too_coarse:
        raise InputError(reviewed.too_coarse)
    if training and (mistakes := unit_mistakes(config, record.rows)):
        raise InputError(f"{config.path}: {mistakes[0]}")
    if training and reviewed.wrong_latitude:
        raise InputError(f"{config.path}: {reviewed.wrong_latitude}")
    if training and reviewed.misclocked:
        raise InputError(reviewed.misclocked[0].message)
    record, rows = reviewed.record, reviewed.record.rows
    notes = [f"{o.quantity} is {o.columns}, in {o.unit_text}" for o in record.origins if o.rank != Rank.EXACT]
    notes += [*record.notes, *(fault.message for fault in reviewed.clock_faults)]
    for fault in faults_to_drop(reviewed, config, training=training):
        notes.append(f"{fault.quantity}: left out {fault.describe(rows)}")
        rows = rows.with_columns(**{fault.quantity: np.where(fault.rows, np.nan, rows.get(fault.quantity))})
    if training and reviewed.battery and any(map(rows.has, IRRADIANCE_SENSORS)):
        rows = rows.without(*METERED)
    means = at_step(rows, config.forecast.step_s, config.grid_offset_s)
    if rows.step_s == means.step_s and rows.offset_s != means.offset_s:
        minute = rows.start_s % HOUR_S // MINUTE_S
        notes.append(
            f"the rows start at :{minute:02} in UTC, between the forecast's intervals, so each "
            'interval mixes two; [forecast] align = "local" or "utc" chooses the clock that intervals follow'
        )
    return History(replace(means, detail=_detail(rows, record, means.step_s)), rows, tuple(notes))


def with_weather(
    history: History, path: Path | None, config: Config, *, training: bool
) -> tuple[History, Weather | None]:
    """The weather forecasts at `path`, and the history with the notes on their clock."""
    if path is None:
        return history, None
    remarks: list[str] = []
    weather, place = read_weather(path, remarks), printable(str(path))
    fault = check_weather_clock(weather, place, config)
    if fault and training and fault.stops_training:
        raise InputError(fault.message)
    verdict = "" if fault else ", and found nothing against that in the sun's course"
    notes = [f"{place}: {remark}{verdict}" for remark in dict.fromkeys(remarks)]
    return replace(history, notes=(*history.notes, *notes, *([fault.message] if fault else []))), weather


def _detail(rows: Intervals, record: Record, step_s: int) -> Intervals | None:
    """The readings that a forecast looks at inside an interval, as means of whole minutes."""
    if rows.step_s >= step_s:
        return None
    coarse = {origin.quantity for origin in record.origins if origin.step_s >= step_s}
    wanted = {*METERED[:2], *IRRADIANCE_SENSORS, THROTTLED} - coarse
    detail = rows.without(*(name for name in rows.columns if name not in wanted))
    if record.coarse_s is not None:
        # A longer row was held over these, and says nothing of what was inside it.
        held = record.coarse_s > rows.step_s
        detail = detail.with_columns(
            **{name: np.where(held, np.nan, x) for name, x in detail.columns.items()}
        )
    if detail.step_s % MINUTE_S or detail.start_s % MINUTE_S:
        detail = at_step(detail, -(-detail.step_s // MINUTE_S) * MINUTE_S)
    return detail if detail.step_s < step_s else None


def faults_to_drop(reviewed: Review, config: Config, *, training: bool) -> list[Fault]:
    record, rows = reviewed.record, reviewed.record.rows
    faults = []
    if record.coarse_s is not None:
        reason = f"logged at a longer step than {format_duration(config.forecast.step_s)}"
        faults.append(Fault(record.leading, reason, record.coarse_s > config.forecast.step_s))
    if not training:  # a longer row's mean would show a forecast what came after it was issued
        step = format_duration(config.forecast.step_s)
        coarse = {o.quantity for o in record.origins if o.step_s > config.forecast.step_s} - {record.leading}
        reason = f"logged at a longer step than {step}, which would show a backtest the future"
        faults += [Fault(name, reason, ~np.isnan(rows.get(name))) for name in sorted(coarse)]
    else:
        faults += find_faults(rows, config.capacity_w)
        for clock in (clock for clock in reviewed.clock_faults if clock.spoilt_s and not reviewed.misclocked):
            firsts, ends = np.searchsorted(rows.starts_s, clock.spoilt_s).T
            spoilt = covering(firsts, ends, rows.count)
            # The inverter's clock stamps its current and voltage too.
            for name in filter(rows.has, METERED if clock.quantity in METERED else [clock.quantity]):
                faults.append(
                    Fault(name, "of days when the clock was far off", spoilt & ~np.isnan(rows.get(name)))
                )
    return [fault for fault in faults if fault.rows.any()]
