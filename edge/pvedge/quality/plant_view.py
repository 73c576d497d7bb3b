"""What the rules about the meter look at."""

from dataclasses import dataclass

from pvedge.arrays import Floats


@dataclass(frozen=True)
class PlantView:
    """Consecutive interval means, `step_s` long. Every array has one value a row, and NaN if unknown."""

    step_s: int
    ceiling_w: float  # the most that the plant can give
    cos_zenith: Floats
    power_w: Floats  # as metered
    expected_w: Floats  # from the measured irradiance
    clear_w: Floats  # under a clear sky
