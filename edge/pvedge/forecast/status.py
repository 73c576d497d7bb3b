"""What the Forecaster says about itself: the quality of a forecast, and the plant's performance."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pvedge.arrays import Floats
from pvedge.forecast.options import ForecastOptions
from pvedge.forecast.result import ForecastQuality
from pvedge.forecast.state import ForecasterState
from pvedge.model.curves import physical_curve
from pvedge.model.frame import raw_power_w
from pvedge.model.model import NAMEPLATE, Model
from pvedge.quality.battery import behind_battery
from pvedge.quality.curtailment import LOAD_DAYS, shows_load
from pvedge.quantities import METERED
from pvedge.times import DAY_S, HOUR_S, MINUTE_S, format_time
from pvedge.weather.table import OLD_AFTER_S

UNDERPERFORMS_BELOW = 0.85
PLAIN_DAYS = 14  # of which the plain profile is the mean
_FRESH_S = 30 * MINUTE_S
_LEAST_DAYS = 3
_MOST_BIAS, _MOST_OVER_PLAIN = 0.2, 1.4
_SMALL_ERROR = 0.15  # in a clear fortnight a plain profile is all but perfect, and no yardstick
_AT_NIGHT = "the meter shows output at night, so it includes a battery, or the place or the clock is wrong"
_FAULT_NOTES = {
    ("sensor", "stuck"): "the irradiance reading is stuck",
    ("sensor", "dead"): "the irradiance sensor reads nothing in daylight",
    ("sensor", "covered"): "the irradiance sensor reads far less than the plant's output implies",
    ("meter", "stuck"): "the meter reading is stuck",
    ("meter", "outage"): "the plant gives almost nothing; this is what it could give",
    ("meter", "curtailed"): "the plant is being curtailed; this is what it could give",
    ("meter", "battery"): f"{_AT_NIGHT}; using the sensor alone",
    ("meter", "snow"): "snow lies on the modules",
}


def assess(
    state: ForecasterState,
    model: Model,
    options: ForecastOptions,
    starts_s: Floats,
    has_weather: Floats,
    weather_age_s: int,
) -> tuple[ForecastQuality, tuple[str, ...]]:
    """`starts_s` are the forecast's daylight points, and `has_weather` says which had a weather forecast.

    `weather_age_s` is the time since the newest of those was issued.
    """
    recent = state.frame.between(state.filled_s - max(_FRESH_S, model.step_s), state.filled_s)
    last = state.frame.between(state.filled_s - model.step_s, state.filled_s)
    notes = [_FAULT_NOTES[fault] for fault in state.faults]
    if not (
        recent.has("sensed_wm2") or recent.has("metered_power_w") or (recent.get("snow_cover") > 0).any()
    ):
        day = state.frame.between(state.filled_s - DAY_S, state.filled_s)
        basis = "earlier readings" if day.has("sensed_wm2") or day.has("metered_power_w") else "climatology"
        basis += " and the weather forecast" if has_weather.any() else ""
        notes.append(f"no usable irradiance or meter reading; forecasting from {basis}")
        quality: ForecastQuality = "fallback"
    else:
        used = (model.sensor, *METERED[:2], "temp_air_c", "temp_module_c")
        notes += [f"no {name} reading" for name in used if name in options.quantities and not last.has(name)]
        quality = "degraded" if notes else "good"
    if options.wants_weather and len(starts_s) and not has_weather[-1]:
        covered = starts_s[has_weather > 0]
        until = f" after {format_time(covered[-1] + model.step_s)}" if len(covered) else ""
        notes.append(f"no weather forecast{until}; using the site's own readings")
        # A weather forecast that covers the coming day is doing its job.
        if quality == "good" and not has_weather[starts_s < starts_s[0] + DAY_S // 2].all():
            quality = "degraded"
    if has_weather.any() and weather_age_s > OLD_AFTER_S:
        notes.append(f"the weather forecast is {weather_age_s / DAY_S:.0f} days old, and counts for less")
        quality = "degraded" if quality == "good" else quality
    if doubts := [*_poor_scores(state), *_hidden_array(state, model)]:
        notes += doubts
        quality = "degraded" if quality == "good" else quality
    if model.method == NAMEPLATE:
        # A nameplate may be anything, until the readings have borne it out.
        proven = state.scorecard.lately(HOUR_S).days >= _LEAST_DAYS
        return quality if proven else "fallback", ("no trained model; forecasting from the nameplate", *notes)
    return quality, tuple(notes)


def _poor_scores(state: ForecasterState) -> Iterator[str]:
    """An hour ahead the weather is mostly known, so a bias there is the model's. A day ahead, a fortnight of
    odd weather can bias any forecast, so it counts only if a plain profile did better.
    """
    hour, day = state.scorecard.lately(HOUR_S), state.scorecard.lately(DAY_S)
    judged = day.days >= 2 * _LEAST_DAYS and day.rmse > _SMALL_ERROR
    for lead, record, biased in (
        ("an hour", hour, hour.days >= _LEAST_DAYS and abs(hour.bias) > _MOST_BIAS),
        ("a day", day, judged and abs(day.bias) > 1.5 * _MOST_BIAS and day.rmse > 1.15 * day.plain_rmse),
    ):
        if biased:
            side = "high" if record.bias > 0 else "low"
            yield f"forecasts for {lead} ahead have lately been {abs(record.bias):.0%} too {side}"
            return
    if judged and day.rmse > _MOST_OVER_PLAIN * day.plain_rmse:
        yield f"forecasts for a day ahead have lately been worse than a {PLAIN_DAYS} day mean profile"


def _hidden_array(state: ForecasterState, model: Model) -> Iterator[str]:
    """What a meter alone can show to be wrong, and cannot see past."""
    rows = slice(state.row(state.filled_s - 3 * DAY_S), state.row(state.filled_s))
    power_w, cos_zenith = (state.frame.get(name)[rows] for name in ("power_w", "cos_zenith"))
    sees_battery = behind_battery(power_w, cos_zenith, model.ceiling_w, model.step_s)
    if sees_battery[-1] and ("meter", "battery") not in state.faults:
        yield f"{_AT_NIGHT}; that hides what the array gives"
    elif not state.frame.between(state.filled_s - DAY_S, state.filled_s).has("sensed_wm2"):
        days = state.frame.between(state.day_s - LOAD_DAYS * DAY_S, state.day_s)
        if shows_load(days.get("power_w"), physical_curve(model, days.columns, "power_w"), model.step_s):
            yield "the output follows a load, as at zero export; with no sensor, the forecast follows it too"


def performance(state: ForecasterState, model: Model) -> dict[str, Any]:
    """Actual against expected energy over 24 hours. The plant's level is left out of "expected",
    or a lost string would soon count as normal.
    """
    day = state.frame.between(state.filled_s - DAY_S, state.filled_s)
    actual_w, expected_w = raw_power_w(day), day.get("modelled_power_w")
    paired = ~np.isnan(actual_w + expected_w + day.get("sensed_wm2"))
    actual_wh, expected_wh = (float(w[paired].sum()) * model.step_s / HOUR_S for w in (actual_w, expected_w))
    # Less than a quarter of an hour at full power is too little to judge by.
    ratio = actual_wh / expected_wh if expected_wh > 0.25 * model.ceiling_w else None
    return {
        "actual_wh": round(actual_wh, 1) if paired.any() else None,
        "expected_wh": round(expected_wh, 1) if paired.any() else None,
        "ratio": None if ratio is None else round(ratio, 3),
        "underperforming": None if ratio is None else ratio < UNDERPERFORMS_BELOW,
        "plant_level": round(state.derates.plant, 3),
        "sensor_level": round(state.derates.sensor, 3),
    }
