"""The floor: the level that the readings of power stay above for a step, and how often it has failed."""

from typing import Any

import numpy as np

from pvedge.arrays import Columns, Floats, Ints, first_known, where_known
from pvedge.intervals import Intervals
from pvedge.model.features import DAYLIGHT
from pvedge.model.minutes import Minutes, by_minute
from pvedge.model.model import Model
from pvedge.model.nowcast import FLOOR_QUANTILE
from pvedge.times import HOUR_S, MINUTE_S

_RATE_PER_DAY = 0.4
_MOST_SCALE = 3.0
# Slow polls miss the dips, so a step is judged only if this share of its readings came.
_LEAST_COVERAGE = 0.8
# A plant that is off, curtailed or under snow gives no more than it has lately, less this margin.
_HELD_SHARE, _HELD_MINUTES = 0.9, 15


def floor_w(
    frame: Intervals, model: Model, minutes: Minutes, now: Columns, rows: Ints, elapsed_min: int, scale: float
) -> Floats:
    """The floor in W for one step from `elapsed_min` into each of `rows`, from `nowcast`'s columns for them.

    `scale` deepens the dip under the mean: it is the power to which floor over mean is raised.
    """
    step_min, reading_min = frame.step_s // MINUTE_S, model.reading_s // MINUTE_S
    both = by_minute(frame.get("clear_power_w"), (rows[:, None] + np.arange(2)).ravel(), frame.step_s)
    step = both.reshape(len(rows), -1)[:, elapsed_min : elapsed_min + step_min]
    clear_w = step[:, reading_min // 2 :: reading_min].min(axis=1)
    clear_w = np.where(clear_w > DAYLIGHT * model.ceiling_w, clear_w * frame.get("plant_level")[rows], 0.0)
    mean = np.maximum(now["step_mean"], 1e-6)
    index = mean * (now["step_floor"] / mean) ** scale
    times_s = frame.starts_s[rows] + elapsed_min * MINUTE_S
    span = max(_HELD_MINUTES, reading_min)
    read_w, sky = (minutes.before(series, times_s, span) for series in ("power_w", "main"))
    newest = np.arange(len(rows)), span - 1 - (~np.isnan(read_w))[:, ::-1].argmax(axis=1)
    # However sure the network is, the sky of the last reading may last.
    index = np.fmin(index, sky[np.arange(len(rows)), span - 1 - (~np.isnan(sky))[:, ::-1].argmax(axis=1)])
    # The forecast is what the plant could give, but a reserve must cover what it does give.
    screened = ~np.isnan(frame.get("power_w")[rows - 1]) & np.isnan(frame.get("metered_power_w")[rows - 1])
    held = screened | (read_w[newest] < 0.5 * first_known(sky[newest], 1.0) * clear_w)
    most_w = np.where(held, _HELD_SHARE * np.fmin.reduce(read_w, axis=1), np.nan)
    return first_known(np.fmin(index * clear_w, most_w), 0.0)


def minute_power_w(frame: Intervals, model: Model, minutes: Minutes, rows: Ints) -> Floats:
    """(row, minute): the power readings that passed screening, or without a meter what the sensor implies."""
    step_min, ends_s = frame.step_s // MINUTE_S, frame.starts_s[rows] + frame.step_s
    index = minutes.before("main", ends_s, step_min)
    metered_w = where_known(minutes.before("power_w", ends_s, step_min), index)
    implied_w = (
        index
        * by_minute(frame.get("clear_power_w"), rows, frame.step_s)
        * frame.get("plant_level")[rows, None]
    )
    unmetered = np.isnan(frame.get("power_w")[rows]) & np.isnan(frame.get("current_a")[rows])
    return np.where(unmetered[:, None] & (not model.metered), implied_w, metered_w)


def lowest_power_w(frame: Intervals, model: Model, minutes: Minutes, rows: Ints) -> Floats:
    """The lowest of `minute_power_w` in each of `rows`; NaN where too few readings came."""
    power_w = minute_power_w(frame, model, minutes, rows)
    enough = (~np.isnan(power_w)).sum(axis=1) >= _LEAST_COVERAGE * (frame.step_s // model.reading_s)
    return np.where(enough, np.fmin.reduce(power_w, axis=1), np.nan)


def breaches(rows: Intervals) -> tuple[int, int]:
    """In how many of these rows of a frame a floor was judged, and in how many it was breached."""
    spare_w = rows.get("lowest_power_w") - rows.get("floor_w")
    return int((~np.isnan(spare_w)).sum()), int((spare_w < 0).sum())


def recalibrated(scale: float, day: Intervals, stride: int) -> float:
    """The scale after a day's breaches, by adaptive conformal inference. One row in `stride` was judged."""
    count, breached = breaches(day)
    excess = (breached - FLOOR_QUANTILE * count) / (10 * HOUR_S / (day.step_s * stride))
    return float(np.clip(scale * np.exp(_RATE_PER_DAY * excess), 1 / _MOST_SCALE, _MOST_SCALE))


def floor_health(past: Intervals) -> dict[str, Any]:
    """The `floor` of the health message."""
    count, breached = breaches(past)
    return {"count": count, "breach_rate": round(breached / count, 3) if count else None}
