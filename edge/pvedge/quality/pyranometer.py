"""An irradiance sensor that does not see the sky."""

import numpy as np

from pvedge.arrays import Bools, Floats
from pvedge.quality.daylight import HIGH_SUN_COS_ZENITH
from pvedge.quality.plant_view import PlantView


def dead(reading_wm2: Floats, clear_wm2: Floats, cos_zenith: Floats) -> Bools:
    """The rows in which it reads less under a high sun than any cloud could explain."""
    return (cos_zenith > HIGH_SUN_COS_ZENITH) & (reading_wm2 < 0.004 * clear_wm2)


def covered(plant: PlantView) -> Bools:
    """The rows in which the plant gives five times what the sensor allows."""
    return np.asarray(plant.power_w > 5 * plant.expected_w + 0.05 * plant.ceiling_w)
