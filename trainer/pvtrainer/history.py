"""Reading history and weather files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.intervals import Intervals
from pvedge.quality.runs import covering
from pvedge.quantities import METERED
from pvedge.times import format_duration
from pvtrainer.io.columns.names import Rank
from pvtrainer.io.options import ReadOptions
from pvtrainer.io.record import Record, read_record
from pvtrainer.io.times.cadence import at_step
from pvtrainer.io.weather import read_weather
from pvtrainer.quality.artefacts import Fault, find_faults
from pvtrainer.quality.review import Review, review

__all__ = ["History", "ReadOptions", "faults_to_drop", "read_history", "read_weather"]


@dataclass(frozen=True)
class History:
    """`rows` are at the site's step. `notes` say what the reader changed or doubts."""

    rows: Intervals
    notes: tuple[str, ...] = ()


def read_history(paths: Sequence[Path], config: Config, options: ReadOptions, *, training: bool) -> History:
    """A backtest (`training` false) gets every row as measured: no row may depend on a later one."""
    return checked_history(read_record(paths, config, options, hindsight=training), config, training=training)


def checked_history(record: Record, config: Config, *, training: bool) -> History:
    """The record, held against the sun and the configuration, without the rows that must not be used."""
    reviewed = review(record, config)
    if reviewed.too_coarse:
        raise InputError(reviewed.too_coarse)
    if training and reviewed.misclocked:
        raise InputError(reviewed.misclocked[0].message)
    record, rows = reviewed.record, reviewed.record.rows
    notes = [f"{o.quantity} is {o.columns}, in {o.unit_text}" for o in record.origins if o.rank != Rank.EXACT]
    notes += [*record.notes, *(fault.message for fault in reviewed.clock_faults)]
    for fault in faults_to_drop(reviewed, config, training=training):
        notes.append(f"{fault.quantity}: left out {fault.describe(rows)}")
        rows = rows.with_columns(**{fault.quantity: np.where(fault.rows, np.nan, rows.get(fault.quantity))})
    return History(at_step(rows, config.forecast.step_s), tuple(notes))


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
