"""A plant that is off while it should be producing."""

import numpy as np

from pvedge.arrays import Bools, Floats, latest, trailing_sum
from pvedge.quality.daylight import HIGH_SUN_COS_ZENITH
from pvedge.quality.plant_view import PlantView
from pvedge.times import HOUR_S

_LONG_OUTAGE_S = 2 * HOUR_S


def stopped(power_w: Floats, expected_w: Floats, ceiling_w: float) -> Bools:
    """Where the plant gives under a fifth of what the sensor implies, in light enough to tell."""
    return (expected_w > 0.04 * ceiling_w) & (power_w < 0.2 * expected_w)


def outage(plant: PlantView) -> Bools:
    """The rows with next to no output under a high sun, or under a fifth of what the sensor implies."""
    power_w, expected_w, ceiling_w = plant.power_w, plant.expected_w, plant.ceiling_w
    dark = (plant.cos_zenith > HIGH_SUN_COS_ZENITH) & (power_w < 0.003 * plant.clear_w)
    off = stopped(power_w, expected_w, ceiling_w) | (dark & ~(expected_w < 0.02 * ceiling_w))
    # Dawn and dusk are too dim to show an outage, so a long one lasts until the plant is seen to run.
    running = ~off & (power_w > np.fmax(0.2 * expected_w, 0.003 * ceiling_w))
    rows = np.arange(len(power_w))
    off_s = trailing_sum(off.astype(float), rows, rows - latest(running)) * plant.step_s
    return np.asarray(off | ((off_s >= _LONG_OUTAGE_S) & ~np.isnan(power_w)))
