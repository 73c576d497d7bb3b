"""A plant that is held below what it could give."""

import numpy as np

from pvedge.arrays import Bools, Floats, first_known, trailing_sum
from pvedge.quality.plant_view import PlantView
from pvedge.quality.runs import held
from pvedge.times import DAY_S, HOUR_S

_PLATEAU_S = 0.75 * HOUR_S
_SHORT, _JUMPY = 0.65, 0.15
_HABIT_S = 10 * DAY_S
LOAD_DAYS, _LEAST_DAYS = 21, 10  # that `shows_load` should be given, and that it needs


def capped(plant: PlantView, hindsight: bool) -> Bools:
    """The rows in which output is flat and well under what the light allows, as under an export limit."""
    power_w, step_s = plant.power_w, plant.step_s
    # Without a sensor, only a stricter flatness tells a cap from an even overcast.
    return np.where(
        np.isnan(plant.expected_w),
        _plateau(power_w, step_s, 0.002, hindsight) & (power_w < 0.9 * plant.clear_w),
        _plateau(power_w, step_s, 0.01, hindsight) & (power_w < 0.85 * plant.expected_w),
    )


def follows_load(plant: PlantView, hindsight: bool) -> Bools:
    """The rows in which output is well under what the light allows, and moves without it, as at zero export.

    A lost string follows the light, and shade is smooth. It takes a sensor to tell.
    """
    power_w, expected_w, rows = plant.power_w, plant.expected_w, np.arange(len(plant.power_w))
    running = (expected_w > 0.05 * plant.ceiling_w) & (power_w > 0.01 * plant.ceiling_w)
    short = running & (power_w < _SHORT * expected_w)
    if not short.any():
        return np.asarray(short)
    # The bend, for the edge of a shadow is a steady slope. Under broken cloud a large plant and its sensor
    # part ways, so only rows with steady light count.
    logs = np.log(np.where(short, [power_w, expected_w / np.maximum(plant.cos_zenith, 0.1)], np.nan))
    of_power, of_light = np.abs(np.diff(logs, 2, prepend=np.full((2, 2), np.nan)))
    jumpy, length = (
        (of_power > _JUMPY * min(900 / plant.step_s, 1) ** 0.5) & (of_power > 3 * of_light),
        max(int(_PLATEAU_S // plant.step_s), 2),
    )
    restless = jumpy & (trailing_sum(jumpy.astype(float), rows, 2 * length) >= length)
    # Once that is a plant's habit, its lesser shortfalls get no benefit of the doubt.
    reach = _HABIT_S // plant.step_s
    habit = trailing_sum(restless.astype(float), rows + reach * hindsight, reach * (1 + hindsight))
    habitual = running & (power_w < 0.88 * expected_w) & (habit * plant.step_s >= 3 * HOUR_S)
    near = (
        trailing_sum(restless.astype(float), rows + 2 * length * hindsight, 2 * length * (1 + hindsight)) > 0
    )
    return np.asarray(habitual | (short & near))


def shows_load(power_w: Floats, clear_w: Floats, step_s: int) -> bool:
    """Whether a meter alone has hours that follow a load, from whole days of it and of the clear-sky power.

    Those hours hardly ever give half of what the best do. Shade does the same, but it is smooth.
    """
    power_w, clear_w = (values.reshape(-1, DAY_S // step_s) for values in (power_w, clear_w))
    lit = (clear_w > 0.12 * clear_w.max()) & (power_w > 0)
    often = lit.sum(axis=0) >= max(0.6 * len(power_w), _LEAST_DAYS)
    if often.sum() * step_s < 5 * HOUR_S:
        return False
    logs = np.log(np.where(lit, power_w / np.maximum(clear_w, 1e-9), np.nan))[:, often]
    low, high = (_column_quantiles(logs, share) for share in (0.3, 0.75))
    bend = np.diff(logs, 2)
    bend = _column_quantiles(np.abs(bend - _column_quantiles(bend, 0.5)), 0.3)  # a shadow's edge repeats
    held = (high < min(high.max(), 0) + np.log(0.45)) & (high - low < np.log(2))
    # Cloud is jumpy too, but then so are the hours that give in full, if there are any.
    jumpy = bend > (_JUMPY if held.mean() > 0.7 else max(_JUMPY, 2.5 * bend.min()))
    return bool((held[1:-1] & jumpy).sum() * step_s >= 3 * HOUR_S)


def _column_quantiles(values: Floats, share: float) -> Floats:
    """Of what is known in each column. `np.nanquantile` takes one column at a time, and is slow."""
    ranks = (share * (~np.isnan(values)).sum(axis=0)).astype(np.intp)
    return np.asarray(np.sort(values, axis=0)[ranks, np.arange(values.shape[1])])


def _plateau(values: Floats, step_s: int, tolerance: float, hindsight: bool) -> Bools:
    # The tolerance is for a quarter of an hour: over a minute every curve is flat.
    allowed = tolerance * min(step_s / 900, 1.0) * first_known(values, 0.0)
    level = np.abs(np.diff(values, prepend=np.nan)) <= allowed
    return held(level, max(int(_PLATEAU_S // step_s), 2), hindsight)
