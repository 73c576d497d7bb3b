"""What the Forecaster remembers: a month of readings, and what it has learned from them."""

from dataclasses import dataclass, field, replace

import numpy as np

from pvedge.arrays import Columns, Ints
from pvedge.columns import DERATES, DERIVED
from pvedge.forecast.derate import DELAY_DAYS, KEPT_DAYS, Day, DerateFactors, summarise_day, update_derates
from pvedge.forecast.floor import lowest_power_w, recalibrated
from pvedge.forecast.limit import SeenLimit, update_limit
from pvedge.forecast.scoring import Scorecard
from pvedge.forecast.shape import LOOK_BACK_DAYS, DayShape, opposed_level, update_shape
from pvedge.intervals import Intervals
from pvedge.model.curves import clear_columns
from pvedge.model.features import latest_nwp_index
from pvedge.model.frame import blank_frame, derive, plausible_readings
from pvedge.model.inference import Inference
from pvedge.model.minutes import Minutes, minute_indices
from pvedge.model.model import Model
from pvedge.model.weather_forecast import WeatherForecast
from pvedge.physics.solar_position import solar_midnight_s
from pvedge.times import DAY_S, HOUR_S, MINUTE_S

PAST_S = 31 * DAY_S
_FUTURE_S = 9 * DAY_S
_PIECE_ROWS = 500
# Screening looks this far back, to the start of a snow cover.
_CONTEXT_S = 14 * DAY_S
_RESHAPED_S = 7 * DAY_S


@dataclass
class ForecasterState:
    """The frame runs from a month before `day_s`, the start of the solar day, to past the horizon."""

    frame: Intervals
    day_s: int
    filled_s: int  # readings end here
    minutes: Minutes  # of the solar day, and the hour before it
    scorecard: Scorecard
    shape: DayShape
    derates: DerateFactors = field(default_factory=DerateFactors)
    days: list[Day] = field(default_factory=list)
    floor_scale: float = 1.0
    limit: SeenLimit = field(default_factory=SeenLimit)
    faults: tuple[tuple[str, str], ...] = ()  # in the last row

    def row(self, time_s: int) -> int:
        """The frame's row that holds `time_s`."""
        return (time_s - self.frame.start_s) // self.frame.step_s

    def today(self) -> Ints:
        """The rows of the present solar day that have been recorded."""
        return np.arange(self.row(self.day_s), self.row(self.filled_s))


def blank_state(model: Model, time_s: int, before: ForecasterState | None = None) -> ForecasterState:
    """No readings before `time_s`. What an earlier state had learned is kept."""
    day_s = solar_midnight_s(time_s, model.layout.longitude, model.step_s, time_s % model.step_s)
    frame = _unread(model, day_s - PAST_S, PAST_S + _FUTURE_S)
    if before is None:
        return ForecasterState(
            frame,
            day_s,
            time_s,
            _unread_minutes(day_s),
            Scorecard.blank(model.step_s),
            DayShape.as_trained(model.step_s),
        )
    _write(frame, frame.start_s, {k: np.full(frame.count, v) for k, v in before.derates.columns().items()})
    _write(frame, frame.start_s, before.shape.columns(frame, model))
    return replace(
        before, frame=frame, day_s=day_s, filled_s=time_s, minutes=_unread_minutes(day_s), faults=()
    )


def record_rows(
    state: ForecasterState, model: Model, infer: Inference, rows: Intervals, nwp: WeatherForecast | None
) -> None:
    """Write rows of the present solar day into the frame."""
    _write(state.frame, rows.start_s, plausible_readings(rows, model))
    new = state.frame.between(rows.start_s, rows.end_s)
    _write(state.frame, rows.start_s, {"nwp_index": latest_nwp_index(new, nwp)})
    state.filled_s = rows.end_s
    _derive(state, model, infer, rows.start_s, hindsight=False)
    places = state.row(rows.start_s) + np.arange(rows.count)
    state.minutes.write(minute_indices(state.frame, model, places, rows.detail))
    _write(
        state.frame,
        rows.start_s,
        {"lowest_power_w": lowest_power_w(state.frame, model, state.minutes, places)},
    )


def with_trial_row(state: ForecasterState, model: Model, infer: Inference, row: Intervals) -> ForecasterState:
    """A copy in which `row` is the last reading, for an interval that is still running."""
    written = (*row.columns, *DERIVED)
    columns = {name: values.copy() for name, values in state.frame.columns.items() if name in written}
    trial = replace(state, frame=state.frame.with_columns(**columns), filled_s=row.end_s)
    _write(trial.frame, row.start_s, plausible_readings(row, model))
    _derive(trial, model, infer, row.start_s, hindsight=False)
    return trial


def learn_from_day(state: ForecasterState, model: Model, infer: Inference) -> None:
    """At solar midnight: screen the day again with hindsight, and learn from it."""
    _derive(state, model, infer, state.day_s, hindsight=True)
    rows = state.frame.between(state.day_s, state.filled_s)
    state.floor_scale = recalibrated(state.floor_scale, rows, Scorecard.stride(model.step_s))
    state.days = [*state.days, summarise_day(rows, model)][-KEPT_DAYS:]
    before, state.derates = state.derates, update_derates(state.derates, state.days)
    since_s = state.filled_s - DELAY_DAYS * DAY_S
    for name, level in state.derates.columns().items():
        state.frame.columns[name][state.row(since_s) :] = level
    if abs(np.log(state.derates.gain / before.gain)) > 0.1 or state.derates.sensor != before.sensor:
        _derive(state, model, infer, since_s, hindsight=True)


def adapt_curves(state: ForecasterState, trained: Model) -> None:
    """After `learn_from_day`: learn the plant's limit and the day's shape."""
    past = state.frame.between(state.filled_s - LOOK_BACK_DAYS * DAY_S, state.filled_s)
    before, state.limit = state.limit, update_limit(state.limit, past, state.limit.applied(trained))
    model = state.limit.applied(trained)
    if state.limit.limit_w != before.limit_w:
        _write(state.frame, state.frame.start_s, clear_columns(model, state.frame.columns))
    state.shape = update_shape(state.shape, past, model)
    if not past.has("sensed_wm2"):
        _cancel(
            state, opposed_level(state.shape, past.between(state.day_s, state.filled_s), state.derates.plant)
        )
    # What the last sunny days showed held for those days too. `plant_shape` stays as the plant model had it.
    lately = state.frame.between(state.filled_s - _RESHAPED_S, state.frame.end_s)
    columns = state.shape.columns(lately, model)
    _write(
        state.frame,
        state.filled_s,
        {"plant_shape": columns.pop("plant_shape")[_RESHAPED_S // model.step_s :]},
    )
    _write(state.frame, lately.start_s, columns)


def _cancel(state: ForecasterState, factor: float) -> None:
    """Move a factor from the plant's derate factor to its shape."""
    derates = state.derates
    state.shape = replace(state.shape, plant=state.shape.plant * factor)
    state.derates = replace(derates, plant=derates.plant / factor, brightest=derates.brightest / factor)
    state.days = [replace(day, plant_index=day.plant_index / factor) for day in state.days]
    state.frame.columns["plant_level"][state.row(state.filled_s - DELAY_DAYS * DAY_S) :] /= factor


def turn_day(state: ForecasterState, model: Model) -> None:
    """Move the frame on by one solar day."""
    new = _unread(model, state.frame.end_s, DAY_S)
    new = new.with_columns(**{name: np.full(new.count, state.frame.columns[name][-1]) for name in DERATES})
    new = new.with_columns(**state.shape.columns(new, model))
    state.day_s += DAY_S
    before, state.minutes = state.minutes, _unread_minutes(state.day_s)
    state.minutes.write(before)
    state.frame = replace(state.frame, start_s=state.day_s - PAST_S)
    for name, values in state.frame.columns.items():  # in place, for a second frame is a megabyte
        values[: -new.count], values[-new.count :] = values[new.count :], new.get(name)


def _unread_minutes(day_s: int) -> Minutes:
    return Minutes.blank(day_s - HOUR_S, (HOUR_S + DAY_S) // MINUTE_S)


def _unread(model: Model, start_s: int, length_s: int) -> Intervals:
    count = length_s // model.step_s
    frame = Intervals(
        start_s, model.step_s, count, {name: np.full(count, np.nan) for name in (*DERIVED, "plant_shape")}
    )
    for first in range(
        0, count, _PIECE_ROWS
    ):  # at once, its scratch arrays would set the daemon's peak memory
        piece = blank_frame(model, start_s + first * model.step_s, min(_PIECE_ROWS, count - first))
        _write(frame, piece.start_s, piece.columns)
    return frame


def _derive(state: ForecasterState, model: Model, infer: Inference, since_s: int, hindsight: bool) -> None:
    context = state.frame.between(state.day_s - _CONTEXT_S, state.filled_s)
    first = (since_s - context.start_s) // model.step_s
    columns, faults = derive(context, model, infer, hindsight, first)
    _write(state.frame, since_s, {name: values[first:] for name, values in columns.items()})
    state.faults = tuple(fault for fault, rows in faults.items() if rows[-1])


def _write(frame: Intervals, start_s: int, columns: Columns) -> None:
    first = (start_s - frame.start_s) // frame.step_s
    for name, values in columns.items():
        frame.columns.setdefault(name, frame.get(name))[first : first + len(values)] = values
