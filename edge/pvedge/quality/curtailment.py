"""A plant that is held below what it could give."""

import numpy as np

from pvedge.arrays import Bools, Floats, first_known, trailing_sum
from pvedge.quality.plant_view import PlantView
from pvedge.quality.runs import held
from pvedge.times import DAY_S, HOUR_S

_PLATEAU_S = 0.75 * HOUR_S
_SHORT, _JUMPY = 0.65, 0.15
_HABIT_S = 10 * DAY_S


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


def _plateau(values: Floats, step_s: int, tolerance: float, hindsight: bool) -> Bools:
    # The tolerance is for a quarter of an hour: over a minute every curve is flat.
    allowed = tolerance * min(step_s / 900, 1.0) * first_known(values, 0.0)
    level = np.abs(np.diff(values, prepend=np.nan)) <= allowed
    return held(level, max(int(_PLATEAU_S // step_s), 2), hindsight)
