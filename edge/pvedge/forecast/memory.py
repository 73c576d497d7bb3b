"""What the Forecaster remembers: a month of readings, and what it has learned from them."""

from dataclasses import dataclass, field, replace

import numpy as np

from pvedge.arrays import Columns, Ints
from pvedge.forecast.features import forecast_index
from pvedge.forecast.frame import DERIVED, LEVELS, blank_frame, derive, plausible_readings
from pvedge.forecast.levels import DELAY_DAYS, KEPT_DAYS, Day, Levels, summarise_day, update_levels
from pvedge.forecast.outlook import Outlook
from pvedge.forecast.scoring import Scorecard
from pvedge.forecast.sun import solar_midnight_s
from pvedge.intervals import Intervals
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.times import DAY_S

PAST_S = 31 * DAY_S
_FUTURE_S = 9 * DAY_S
_PIECE_ROWS = 1000
# Screening looks this far back, to the start of a snow cover.
_CONTEXT_S = 14 * DAY_S


@dataclass
class Memory:
    """The frame runs from a month before `day_s`, the start of the solar day, to past the horizon."""

    frame: Intervals
    day_s: int
    filled_s: int  # readings end here
    scorecard: Scorecard
    levels: Levels = field(default_factory=Levels)
    days: list[Day] = field(default_factory=list)
    faults: tuple[tuple[str, str], ...] = ()  # in the last row

    def row(self, time_s: int) -> int:
        return (time_s - self.frame.start_s) // self.frame.step_s

    def today(self) -> Ints:
        return np.arange(self.row(self.day_s), self.row(self.filled_s))


def blank_memory(model: Model, time_s: int, before: Memory | None = None) -> Memory:
    """No readings before `time_s`. What an earlier memory had learned is kept."""
    day_s = solar_midnight_s(time_s, model.layout.longitude, model.step_s)
    frame = _unread(model, day_s - PAST_S, PAST_S + _FUTURE_S)
    if before is None:
        return Memory(frame, day_s, time_s, Scorecard.blank(model.step_s))
    _write(frame, frame.start_s, {k: np.full(frame.count, v) for k, v in before.levels.columns().items()})
    return Memory(frame, day_s, time_s, before.scorecard, before.levels, before.days)


def remember(
    memory: Memory, model: Model, infer: Inference, rows: Intervals, outlook: Outlook | None
) -> None:
    """Write rows of the present solar day into the frame."""
    _write(memory.frame, rows.start_s, plausible_readings(rows, model))
    new = memory.frame.between(rows.start_s, rows.end_s)
    _write(memory.frame, rows.start_s, {"weather_index": forecast_index(new, outlook)})
    memory.filled_s = rows.end_s
    _derive(memory, model, infer, rows.start_s, hindsight=False)


def with_trial_row(memory: Memory, model: Model, infer: Inference, row: Intervals) -> Memory:
    """A copy in which `row` is the last reading, for an interval that is still running."""
    written = (*row.columns, *DERIVED)
    columns = {name: values.copy() for name, values in memory.frame.columns.items() if name in written}
    trial = Memory(memory.frame.with_columns(**columns), memory.day_s, row.end_s, memory.scorecard)
    _write(trial.frame, row.start_s, plausible_readings(row, model))
    _derive(trial, model, infer, row.start_s, hindsight=False)
    return trial


def learn_from_day(memory: Memory, model: Model, infer: Inference) -> None:
    """At solar midnight: screen the day again with hindsight, and update the levels."""
    _derive(memory, model, infer, memory.day_s, hindsight=True)
    day = summarise_day(memory.frame.between(memory.day_s, memory.filled_s), model)
    memory.days = [*memory.days, day][-KEPT_DAYS:]
    before, memory.levels = memory.levels, update_levels(memory.levels, memory.days)
    since_s = memory.filled_s - DELAY_DAYS * DAY_S
    for name, level in memory.levels.columns().items():
        memory.frame.columns[name][memory.row(since_s) :] = level
    if abs(np.log(memory.levels.gain / before.gain)) > 0.1 or memory.levels.sensor != before.sensor:
        _derive(memory, model, infer, since_s, hindsight=True)


def turn_day(memory: Memory, model: Model) -> None:
    new = _unread(model, memory.frame.end_s, DAY_S)
    new = new.with_columns(**{name: np.full(new.count, memory.frame.columns[name][-1]) for name in LEVELS})
    memory.day_s += DAY_S
    memory.frame = replace(memory.frame, start_s=memory.day_s - PAST_S)
    for name, values in memory.frame.columns.items():  # in place, for a second frame is a megabyte
        values[: -new.count], values[-new.count :] = values[new.count :], new.get(name)


def _unread(model: Model, start_s: int, length_s: int) -> Intervals:
    count = length_s // model.step_s
    frame = Intervals(start_s, model.step_s, count, {name: np.full(count, np.nan) for name in DERIVED})
    for first in range(
        0, count, _PIECE_ROWS
    ):  # at once, its scratch arrays would set the daemon's peak memory
        piece = blank_frame(model, start_s + first * model.step_s, min(_PIECE_ROWS, count - first))
        _write(frame, piece.start_s, piece.columns)
    return frame


def _derive(memory: Memory, model: Model, infer: Inference, since_s: int, hindsight: bool) -> None:
    context = memory.frame.between(memory.day_s - _CONTEXT_S, memory.filled_s)
    first = (since_s - context.start_s) // model.step_s
    columns, faults = derive(context, model, infer, hindsight, first)
    _write(memory.frame, since_s, {name: values[first:] for name, values in columns.items()})
    memory.faults = tuple(fault for fault, rows in faults.items() if rows[-1])


def _write(frame: Intervals, start_s: int, columns: Columns) -> None:
    first = (start_s - frame.start_s) // frame.step_s
    for name, values in columns.items():
        frame.columns.setdefault(name, frame.get(name))[first : first + len(values)] = values
