"""Drives the daemon's Forecaster over a history, and writes what it would have published."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pvedge.arrays import Columns
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import forecast_options
from pvedge.intervals import Intervals
from pvedge.model.frame import blank_frame, plausible_readings
from pvedge.model.inference import Inference
from pvedge.model.minutes import minute_indices
from pvedge.model.model import Model
from pvedge.model.nameplate import with_site_sensor
from pvedge.model.weather_forecast import index_weather
from pvedge.quantities import QUANTITIES
from pvedge.times import DAY_S, floor_time, format_duration, parse_duration
from pvedge.weather.table import Weather
from pvtrainer.evaluate.scores import Outcome
from pvtrainer.training.folds import solar_days
from pvtrainer.training.site import screen

_LONGEST_LEAD_S = 7 * DAY_S
# Nothing that the Forecaster learns lasts longer.
_WARM_UP_S = 366 * DAY_S


def parse_leads(argument: str, leads: Iterable[str], step_s: int) -> list[int]:
    """Leads such as "15m", in seconds. `argument` names them in a message."""
    try:
        leads_s = sorted({math.ceil(parse_duration(lead)) for lead in leads})
    except ValueError as error:
        raise InputError(f"{argument}: {error}") from None
    if not leads_s:
        raise InputError(f"{argument}: give at least one, such as 1h")
    for lead_s in leads_s:
        if lead_s % step_s or lead_s > _LONGEST_LEAD_S:
            raise InputError(
                f"{argument}: {format_duration(lead_s)} is not a whole number of {format_duration(step_s)} "
                "steps up to 7d"
            )
    return leads_s


def with_floor_lead(leads_s: Iterable[int], step_s: int) -> list[int]:
    """The floor is for the lead of one step, so asking for it asks for that lead too."""
    return sorted({*leads_s, step_s})


def measured(rows: Intervals) -> tuple[str, ...]:
    return tuple(name for name in QUANTITIES if name in rows.columns)


def replay(
    rows: Intervals,
    config: Config,
    model: Model,
    infer: Inference,
    weather: Weather | None,
    leads_s: Sequence[int],
    from_s: int,
) -> Iterator[Columns]:
    """Tables of forecasts in the order of their issue, for every interval from `from_s` on."""
    step_s = model.step_s
    from_s = floor_time(from_s + step_s - 1, step_s, rows.offset_s)
    # The first targets need issue times, even where the data starts with them.
    start_s = min(max(rows.start_s, from_s - _WARM_UP_S), from_s - max(leads_s))
    forecaster = Forecaster(model, infer, forecast_options(config, measured(rows)), start_s)
    nwp = None if weather is None else index_weather(weather, model.layout)
    rows = rows.between(max(start_s, rows.start_s), rows.end_s)
    return forecaster.replay(rows, np.array(leads_s) // step_s, from_s, nwp)


def outcome_of(rows: Intervals, model: Model, tables: Sequence[Columns], from_s: int) -> Outcome:
    """The forecasts beside the history, screened as training screens it."""
    model = with_site_sensor(model, measured(rows))
    rows = rows.between(max(rows.start_s, floor_time(from_s, rows.step_s, rows.offset_s)), rows.end_s)
    frame = blank_frame(model, rows.start_s, rows.count).with_columns(**plausible_readings(rows, model))
    frame, faults = screen(frame, model, solar_days(frame, model.layout.longitude))
    minutes = minute_indices(frame, model, np.arange(frame.count), rows.detail)
    return Outcome(
        model, frame, faults, {n: np.concatenate([t[n] for t in tables]) for n in tables[0]}, minutes
    )
