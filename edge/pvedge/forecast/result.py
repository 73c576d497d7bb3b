"""What the Forecaster returns. A quantity that cannot be known is NaN."""

import math
from dataclasses import dataclass, field
from datetime import date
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
class Daily:
    """Figures by the site's local day. "today" alone is what is still to come, and "total" all of today.

    A peak is the highest interval mean of the whole day, and its time is that interval's start.
    """

    energy_wh_next_hour: float = math.nan
    energy_wh_today_so_far: float = math.nan
    energy_wh_today_total: float = math.nan
    energy_p10_wh_today: float = math.nan
    energy_p90_wh_today: float = math.nan
    energy_p10_wh_today_total: float = math.nan
    energy_p90_wh_today_total: float = math.nan
    energy_p10_wh_tomorrow: float = math.nan
    energy_p90_wh_tomorrow: float = math.nan
    peak_power_w_today: float = math.nan
    peak_time_s_today: float = math.nan
    peak_power_w_tomorrow: float = math.nan
    peak_time_s_tomorrow: float = math.nan
    # Today, tomorrow, and each later day whose daylight the horizon covers.
    energy_wh_by_date: dict[date, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Forecast:
    """One forecast, with the fields of the `forecast` topic. Times are UTC seconds since 1970.

    `quality` is "good", "degraded" or "fallback", and `notes` say why. `energy_wh_today` is what is still
    to come before the site's local midnight. `points` has one numpy array for each of `start_s`, `power_w`,
    `power_p10_w`, `power_p90_w`, `current_a` and `irradiance_wm2`. `power_floor_w` is the level that
    one-minute mean power will stay above for one step from `issued_s`, 95 times in 100. `daily` has
    the energies and peaks by local day, named as their tags.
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
    daily: Daily = field(default_factory=Daily)
    # For `daily`: the points, carried on to the end of tomorrow where the horizon stops before it.
    reach: Points | None = field(default=None, repr=False)
