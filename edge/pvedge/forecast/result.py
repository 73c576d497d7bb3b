"""What the Forecaster returns. A quantity that cannot be known is NaN."""

import math
from dataclasses import dataclass
from typing import Literal

from pvedge.arrays import Floats, Ints

POINT_FIELDS = ("power_w", "power_p10_w", "power_p90_w", "current_a", "irradiance_wm2")

ForecastQuality = Literal["good", "degraded", "fallback"]


@dataclass(frozen=True)
class Points:
    """Interval means, one element an interval."""

    start_s: Ints
    power_w: Floats
    power_p10_w: Floats
    power_p90_w: Floats
    current_a: Floats
    irradiance_wm2: Floats


@dataclass(frozen=True)
class Expected:
    """What the plant should be giving, at the irradiance and temperature now measured."""

    power_w: float
    current_a: float


@dataclass(frozen=True)
class Forecast:
    """One forecast, with the fields of the `forecast` topic. Times are UTC seconds since 1970.

    `quality` is "good", "degraded" or "fallback", and `notes` say why. `energy_wh_today` is what is still
    to come before the site's local midnight. `points` has one numpy array for each of `start_s`, `power_w`,
    `power_p10_w`, `power_p90_w`, `current_a` and `irradiance_wm2`. `power_floor_w` is the level that
    one-minute mean power will stay above for one step from `issued_s`, 95 times in 100.
    """

    issued_s: int
    step_s: int
    model: str
    quality: ForecastQuality
    notes: tuple[str, ...]
    energy_wh_today: float
    energy_wh_tomorrow: float
    points: Points
    power_floor_w: float = math.nan
