"""Snow on the modules: seeing it, and how long it will stay."""

import numpy as np

from pvedge.arrays import Floats, Ints, first_known, latest, take, trailing_sum
from pvedge.quality.plant_view import PlantView
from pvedge.times import DAY_S, HOUR_S

_SNOWS_BELOW_C = 1.0
_LIES_FOR_S = 14 * DAY_S


def snow_cover(plant: PlantView, temperature_c: Floats, climatology: float) -> Floats:
    """The share of the output lost to snow in each row; NaN where it is too dark to tell.

    Snow is a large shortfall that began in frost after a dull spell, and has lasted ever since.
    `temperature_c` has one value a row, and `climatology` is the site's mean clear-sky index.
    """
    power_w, sensed_w, clear_w = plant.power_w, plant.expected_w, plant.clear_w
    rows, day = np.arange(len(power_w)), DAY_S // plant.step_s
    # Without a sensor, or with one that is buried too, only next to no output is evidence.
    buried = ~(sensed_w > 0.03 * plant.ceiling_w) & (clear_w > 0.25 * plant.ceiling_w)
    loss = 1 - power_w / np.maximum(np.where(buried, climatology * clear_w, sensed_w), 1e-9)
    visible = (buried | (sensed_w > 0.03 * plant.ceiling_w)) & (clear_w > 0.1 * plant.ceiling_w)
    loss = np.where(visible, loss.clip(0, 1), np.nan)
    covered = loss > np.where(buried, 0.97, 0.5)
    frost = trailing_sum((temperature_c < _SNOWS_BELOW_C).astype(float), rows, day // 4) > 0
    dull = (first_known(sensed_w, power_w) < 0.35 * clear_w) & (clear_w > 0.1 * plant.ceiling_w)
    after_cloud = trailing_sum(dull.astype(float), rows, 2 * day) * plant.step_s >= 3 * HOUR_S
    fell = latest(covered & frost & after_cloud)
    lying = (fell > latest(loss < np.where(buried, 0.9, 0.25))) & (rows - fell < _LIES_FOR_S // plant.step_s)
    return np.where(np.isnan(loss), np.nan, loss * lying)


def snow_ahead(
    cover: Floats, temperature_c: Floats, step_s: int, issues: Ints, leads_s: Floats | Ints
) -> Floats:
    """The share of the output that snow is still expected to take, `leads_s` after each of the rows `issues`.

    `cover` is from `snow_cover`. It fades in hours when the last day was mild, and in days under frost.
    """
    if not (cover > 0).any():
        return np.zeros(len(issues))
    day = DAY_S // step_s
    seen = latest(~np.isnan(cover)).take(issues.astype(np.intp), mode="clip")
    known = trailing_sum((~np.isnan(temperature_c)).astype(float), issues, day)
    mean_c = trailing_sum(temperature_c, issues, day) / np.maximum(known, 1)
    lifetime_s = np.interp(mean_c, [-8, -2, 2, 8], [6 * DAY_S, 3 * DAY_S, DAY_S, 4 * HOUR_S])
    age_s = leads_s + (issues - seen) * step_s
    return np.asarray(first_known(take(cover, seen), 0.0) * np.exp(-age_s / lifetime_s))
