"""The horizon model's inputs, for pairs of rows in a frame: the last finished one and a target.

All are in clear-sky-index space, and none reads a reading after its issue row.
"""

import numpy as np

from pvedge.arrays import Columns, Floats, Ints, first_known, take
from pvedge.intervals import Intervals
from pvedge.model.curves import familiarity, physical_curve
from pvedge.model.model import Model
from pvedge.model.weather_forecast import WeatherForecast
from pvedge.physics.sky import on_plane
from pvedge.times import DAY_S, HOUR_S

MAX_INDEX = 1.6
MAX_GAP_S = 8 * DAY_S
# Below this share of the ceiling, the clear-sky curve is too small to divide by.
DAYLIGHT = 0.01
_SAME_TIME_DAYS = 14
_WINDOWS = ("1h", "3h", "1d", "3d", "7d", "30d")
_MEANS = [
    (f"{kind}_{window}", kind, window)
    for kind, count in {"mean": 6, "rough": 3, "sensor": 3, "current": 3, "weather": 3}.items()
    for window in _WINDOWS[:count]
]

# What a weather forecast adds. Without one each is zero, or unknown where zero would mean something.
WEATHER_INPUTS = (
    "has_weather", "weather", "weather_plane", "weather_before", "weather_after", "weather_wide",
    "weather_last", "weather_3h", "weather_1d", "weather_humidity", "weather_wind", "weather_lead_s",
)  # fmt: skip
_NO_WEATHER = dict.fromkeys(WEATHER_INPUTS, 0.0) | {"weather_humidity": np.nan, "weather_wind": np.nan}


def clearsky_indices(frame: Intervals, model: Model) -> Columns:
    """Each row's reading over its clear-sky value, with the derate factors taken out. NaN at night.

    The keys are "power_w", "current_a", "irradiance_wm2", and "main": the meter's index where it is known,
    else that of the power which the sensor implies.
    """
    daylight = frame.get("clear_power_w") > DAYLIGHT * model.ceiling_w

    def index(name: str, quantity: str, level: Floats | float) -> Floats:
        clear = np.where(daylight, np.maximum(frame.get(f"clear_{quantity}"), 1e-9), np.nan)
        return np.asarray(np.minimum(frame.get(name) / (clear * level), MAX_INDEX))

    columns = {
        "power_w": index("metered_power_w", "power_w", frame.get("plant_level")),
        "current_a": index("metered_current_a", "current_a", frame.get("plant_level")),
        "irradiance_wm2": index("sensed_wm2", "irradiance_wm2", frame.get("sensor_level")),
    }
    return columns | {"main": first_known(columns["power_w"], index("modelled_power_w", "power_w", 1.0))}


def pair_features(
    frame: Intervals, model: Model, issues: Ints, targets: Ints, nwp: WeatherForecast | None = None
) -> Columns:
    """Every input that a bundle's horizon model may name, with one value for each pair of rows.

    `issues` are the last rows whose readings may be used, and `targets` the rows to forecast. Indices are
    given as their distance from the site's climatology. Stored bundles depend on what each name means: add
    inputs, and never change one.
    """
    index = clearsky_indices(frame, model)
    distinct = np.unique(issues)
    state = _recent(frame, model, index, distinct) | _air(frame, distinct)
    features = dict(
        zip(state, np.array(list(state.values())).take(distinct.searchsorted(issues), 1), strict=True)
    )
    gap_s = np.clip((targets - features.pop("seen_row")) * frame.step_s, frame.step_s, MAX_GAP_S)
    phase = frame.get("day_phase")[targets]
    day = DAY_S // frame.step_s
    same_time = targets + (issues - targets) // day * day
    level_share = frame.get("sky_ghi_wm2")[targets] / 1000 + 0.005
    plant_share = frame.get("clear_power_w")[targets] / model.ceiling_w + 0.005
    features |= {
        "gap_s": gap_s,
        "lead_s": (targets - issues) * float(frame.step_s),
        "log_gap": np.log(gap_s / HOUR_S),
        "overnight": ((gap_s >= DAY_S) | ~(phase >= features.pop("issue_phase"))).astype(float),
        "target_cos_zenith": frame.get("cos_zenith")[targets],
        "target_phase": phase,
        "season": frame.get("season")[targets],
        "familiarity": familiarity(model, frame.get("season")[targets]),
        # Where the modules face away from the sun, cloud takes little from them.
        "exposure": np.log(level_share / plant_share).clip(-1, 1),
    }
    usual, high = _same_time(index["main"], same_time, day)
    features["same_time"] = first_known(usual - model.climatology, features["mean_7d"])
    features["same_time_high"] = high - model.climatology
    return features | _weather(frame, model, issues, targets, nwp)


def _recent(frame: Intervals, model: Model, index: Columns, issues: Ints) -> Columns:
    """The sky up to each issue row. Short windows count daylight rows, so they reach across a night."""
    known = np.flatnonzero(~np.isnan(index["main"]))
    last = known.searchsorted(issues, side="right") - 1
    seen = np.where(last >= 0, known.take(last, mode="clip") if len(known) else issues, -MAX_GAP_S)
    hour, day = max(HOUR_S // frame.step_s, 2), DAY_S // frame.step_s
    main, weight = index["main"][known], frame.get("clear_power_w")[known] / model.ceiling_w
    sky = main - model.climatology
    series = {
        "mean": sky,
        "rough": np.abs(sky - np.concatenate([[np.nan], sky])[:-1]),
        "sensor": index["irradiance_wm2"][known] - main,
        "current": index["current_a"][known] - main,
        "weather": frame.get("nwp_index")[known] - model.climatology,
    }
    days = known.searchsorted(np.minimum(seen, issues) - day * np.array([[1], [3], [7], [30]]), side="right")
    firsts = np.concatenate([[last + 1 - hour, last + 1 - 3 * hour], days])
    # A long window with little in it leans toward the climate, by the weight of a few bright hours.
    priors = np.full((len(series), len(_WINDOWS), 1), 1e-9)
    priors[0, 2:, 0] = 0.1, *(0.5 * hour * count**0.5 for count in (3, 7, 30))
    means = _window_means(np.array(list(series.values())), weight, firsts, last, priors)
    means[1] = np.sqrt(np.maximum(means[1], 0))
    state = {name: means[list(series).index(kind), _WINDOWS.index(window)] for name, kind, window in _MEANS}
    lags = take(sky, last - np.arange(3 * hour)[:, None])
    state["last"] = first_known(lags[0], 0.0)
    state |= zip(("lag_1", "lag_2", "lag_3"), first_known(lags[1:4], state["last"]), strict=True)
    state["trend"], state["weather_last"] = state["last"] - state["lag_1"], state.pop("weather_1h")
    for name, window in (("1h", lags[:hour]), ("3h", lags)):
        state[f"high_{name}"], state[f"low_{name}"] = np.fmax.reduce(window), np.fmin.reduce(window)
    sensor_last, sensor_before = first_known(take(series["sensor"], last - np.arange(2)[:, None]), 0.0)
    state |= _shape(first_known(lags[:5], state["last"]) + model.climatology)
    row, unseen = np.maximum(seen, 0), np.where(last >= 0, 0.0, np.nan)
    diffuse = frame.get("dhi_wm2")[row] / np.maximum(frame.get(model.sensor)[row], 10.0)
    return state | {
        "jump": np.sqrt(np.abs(state["trend"])),
        "seen_row": seen.astype(float),
        "issue_cos_zenith": frame.get("cos_zenith")[row] + unseen,
        "issue_phase": frame.get("day_phase")[row] + unseen,
        "issue_time_high": _same_time(index["main"], seen - day, day)[1] - model.climatology,
        "dim": first_known(np.exp(-take(weight, last) / 0.12), 1.0),
        "unmetered": np.isnan(index["power_w"][row] + unseen) * float(model.metered),
        "unsensed": np.isnan(index["irradiance_wm2"][row] + unseen) * float(model.sensor is not None),
        "sensor_last": sensor_last,
        "sensor_before": sensor_before,
        "current_last": first_known(take(series["current"], last), 0.0),
        "diffuse": np.minimum(diffuse + unseen, 1.2),
    }


def _shape(lags: Floats) -> Columns:
    """Views of the last five indices that a small network would need much data to find for itself."""
    logs = np.log(lags[:2] + 0.05)
    return {
        "to_median": np.sort(lags, axis=0)[2] - lags[0],
        "enhanced": np.maximum(lags[0] - 1, 0),  # by the edge of a cloud, which will not last
        "near_clear": np.exp(-np.abs(lags[0] - 1) / 0.05),
        "log_last": logs[0],
        "log_trend": logs[0] - logs[1],
    }


def _window_means(series: Floats, weight: Floats, firsts: Ints, last: Ints, priors: Floats) -> Floats:
    """(series, window, issue): weighted means of what is known from each of `firsts` to `last`."""
    known = ~np.isnan(series)
    running = np.zeros((2, len(series), len(weight) + 1))
    np.cumsum(np.array([np.where(known, series, 0.0), known]) * weight, axis=2, out=running[:, :, 1:])
    totals, masses = running.take(last[None] + 1, axis=2) - running.take(firsts, axis=2, mode="clip")
    return np.asarray(totals / (masses + priors))


def _same_time(index: Floats, rows: Ints, day: int) -> tuple[Floats, Floats]:
    """The mean and the highest index at this time of day, on the day of `rows` and those before."""
    past = take(index, rows - day * np.arange(_SAME_TIME_DAYS)[:, None])
    count = (~np.isnan(past)).sum(axis=0)
    enough = np.where(count >= 3, 1.0, np.nan)
    return enough * first_known(past, 0.0).sum(axis=0) / np.maximum(count, 1), enough * np.fmax.reduce(past)


def _air(frame: Intervals, issues: Ints) -> Columns:
    hour, day = max(HOUR_S // frame.step_s, 1), DAY_S // frame.step_s

    rows = issues - np.array([[0], [hour], [day]])
    temp_c, pressure_hpa = (take(frame.get(name), rows) for name in ("temp_air_c", "pressure_hpa"))
    return {
        "warming_1h": temp_c[0] - temp_c[1],
        "pressure_change": pressure_hpa[0] - pressure_hpa[2],
        "humidity": frame.get("humidity_pct")[issues],
        "wind": frame.get("wind_ms")[issues],
    }


def _weather(
    frame: Intervals, model: Model, issues: Ints, targets: Ints, nwp: WeatherForecast | None
) -> Columns:
    if nwp is None:
        return {name: np.full(len(issues), blank) for name, blank in _NO_WEATHER.items()}
    issued_s, middle_s = frame.starts_s[issues] + frame.step_s, frame.starts_s[targets] + frame.step_s // 2
    hours = np.array([0, -1, 1, -2, 2, -3, 3])[:, None]
    rows = nwp.find(middle_s + hours * HOUR_S, issued_s)
    around = nwp.get("index", rows)
    # Dawn and dusk have no index of their own.
    index = first_known(
        around[0], np.where(frame.get("cos_zenith")[targets] < 0.2, first_known(*around[1:3]), np.nan)
    )
    around = first_known(around, index)
    sky = {
        name: frame.get(name)[targets]
        for name in ("ghi_extra_wm2", "plant_beam", "plant_view", "sky_ghi_wm2")
    }
    plane = on_plane(sky, "plant", index * sky["sky_ghi_wm2"]) / np.maximum(
        frame.get("sky_plant_wm2")[targets], 1
    )
    if model.clips:  # the inverter holds its limit through thin cloud
        spare = physical_curve(model, frame.columns, "power_w")[targets] / model.ceiling_w
        plane = np.where(spare > 1, np.minimum(plane * spare, 1), plane)
    forecast = {
        "weather": index,
        "weather_plane": np.minimum(plane, MAX_INDEX),
        "weather_before": around[1],
        "weather_after": around[2],
        "weather_wide": around.mean(axis=0),
    }
    known = ~np.isnan(index)
    return {name: np.where(known, values - model.climatology, 0.0) for name, values in forecast.items()} | {
        "has_weather": known.astype(float),
        "weather_lead_s": first_known(middle_s - first_known(*take(nwp.issued_s, rows[:3])), 0.0),
        "weather_humidity": nwp.get("humidity_pct", rows[0]),
        "weather_wind": nwp.get("wind_ms", rows[0]),
    }


def hide_weather(features: Columns, hidden: Floats) -> Columns:
    """The features as if there were no weather forecast in the rows where `hidden` is 1."""
    return features | {
        name: np.where(hidden > 0, blank, features[name]) for name, blank in _NO_WEATHER.items()
    }


def latest_nwp_index(frame: Intervals, nwp: WeatherForecast | None) -> Floats:
    """For each row, the clear-sky index that was last forecast for it before it ended; NaN without one."""
    if nwp is None:
        return np.full(frame.count, np.nan)
    return nwp.get("index", nwp.find(frame.starts_s + frame.step_s // 2, frame.starts_s + frame.step_s))
