"""The interval that is still running: its minutes so far, and their part in its forecast."""

import numpy as np

from pvedge.arrays import Columns, Floats
from pvedge.forecast.state import ForecasterState
from pvedge.intervals import Intervals
from pvedge.model.minute_features import HOUR_MINUTES
from pvedge.model.minutes import Minutes, by_minute, minute_indices
from pvedge.model.model import Model
from pvedge.quantities import METERED
from pvedge.times import HOUR_S, MINUTE_S


def minutes_so_far(
    state: ForecasterState, model: Model, now_s: int, running: dict[str, float], ended: Intervals | None
) -> tuple[Minutes, int]:
    """The last hour's minutes with those of the running interval, and how many of its minutes they cover.

    `ended` holds the means of its minutes that have ended. `running`, its means so far, stand in where that
    is None, and in a gateway's first minute.
    """
    start_s, step_min = state.filled_s, model.step_s // MINUTE_S
    count = (now_s - start_s) // MINUTE_S
    minutes = Minutes.blank(start_s - HOUR_S, HOUR_MINUTES + step_min)
    minutes.write(state.minutes)
    names = {model.sensor, *METERED[:2]}.intersection(running)
    unread = ended is None or not any(ended.has(name) for name in names if name)
    if names and unread and (count or np.isnan(minutes.main).all()):
        count = max(count, 1)
        ended = Intervals(start_s, MINUTE_S, count, {name: np.full(count, running[name]) for name in running})
    if ended is None or not count:
        return minutes, 0
    rows = np.array([state.row(start_s)])
    ended = ended.between(start_s, start_s + count * MINUTE_S)
    minutes.write(minute_indices(state.frame, model, rows, ended, judged=rows - 1))
    return minutes, count


def with_measured_part(
    frame: Intervals, index: Columns, minutes: Minutes, row: int, elapsed_min: int
) -> Columns:
    """`index`, whose first pair forecasts the rest of the running `row`, for the whole of that row."""
    light = by_minute(frame.get("clear_power_w"), np.array([row]), frame.step_s)[0]
    share = light[:elapsed_min].sum() / max(light.sum(), 1e-9)
    index = {name: values.copy() for name, values in index.items()}

    def measured(series: Floats) -> float:
        values = series[HOUR_MINUTES : HOUR_MINUTES + elapsed_min]
        weights = light[:elapsed_min] * ~np.isnan(values)
        return float(np.nansum(values * weights) / weights.sum()) if weights.any() else np.nan

    if not np.isnan(of_plant := measured(minutes.main)):
        change = share * (of_plant - index["power_w"][0])
        for head in ("power_w", "current_a"):
            index[head][0] = max(index[head][0] + change, 0)
        for side in ("lower", "upper"):
            index[side][0] *= 1 - share
    if not np.isnan(of_sensor := measured(minutes.sensor)):
        index["irradiance_wm2"][0] += share * (of_sensor - index["irradiance_wm2"][0])
    return index
