"""A plant that is held below what it could give."""

import numpy as np

from pvedge.arrays import Bools, Floats, first_known
from pvedge.quality.plant_view import PlantView
from pvedge.quality.runs import held
from pvedge.times import HOUR_S

_PLATEAU_S = 0.75 * HOUR_S


def capped(plant: PlantView, hindsight: bool) -> Bools:
    """The rows in which output is flat and well under what the light allows, as under an export limit."""
    power_w, step_s = plant.power_w, plant.step_s
    # Without a sensor, only a stricter flatness tells a cap from an even overcast.
    return np.where(
        np.isnan(plant.expected_w),
        _plateau(power_w, step_s, 0.002, hindsight) & (power_w < 0.9 * plant.clear_w),
        _plateau(power_w, step_s, 0.01, hindsight) & (power_w < 0.85 * plant.expected_w),
    )


def _plateau(values: Floats, step_s: int, tolerance: float, hindsight: bool) -> Bools:
    # The tolerance is for a quarter of an hour: over a minute every curve is flat.
    allowed = tolerance * min(step_s / 900, 1.0) * first_known(values, 0.0)
    level = np.abs(np.diff(values, prepend=np.nan)) <= allowed
    return held(level, max(int(_PLATEAU_S // step_s), 2), hindsight)
