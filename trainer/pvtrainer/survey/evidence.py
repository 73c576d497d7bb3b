"""The readings that show a plant's geometry, each with the light that fell on the site."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, Ints, first_known
from pvedge.intervals import Intervals
from pvedge.physics.layout import Layout
from pvedge.physics.solar_position import SunPosition, sun_position
from pvedge.physics.temperature import MILD_AIR_C
from pvedge.physics.transposition import sun_share
from pvedge.quality.clear_sky import clear_likeness
from pvedge.times import DAY_S, HOUR_S

_ROWS = 1200
_LEAST_HOURS = 8
_SUMMER_K = 8.0
_LOWEST_COS_ZENITH = 0.1


@dataclass(frozen=True)
class Evidence:
    """One value a reading, as float32. `values` are those of a meter, or of a plane-of-array sensor."""

    values: Floats
    of_meter: bool
    sun: SunPosition
    ghi_wm2: Floats  # measured, or else that of a clear sky
    beam_wm2: Floats  # the part of it that comes from the sun's direction, on a plane that faces the sun
    diffuse_wm2: Floats
    temp_air_c: Floats
    has_temperature: bool
    peak: float  # the highest readings, under any sky
    clip: float  # the site's limit, in the unit of `values`
    complete: bool = True  # whether it can show more than the way that the arrays face


def gather(frame: Intervals, layout: Layout, days: Ints, name: str, clip: float = np.inf) -> Evidence | None:
    """A sample of the clear readings of a column, or None if there are too few.

    Where horizontal irradiance is measured, the other readings show the plant too, though less sharply.
    """
    values, clear_wm2 = frame.get(name), frame.get("sky_ghi_wm2")
    index = values / np.where(frame.get("cos_zenith") > _LOWEST_COS_ZENITH, clear_wm2, np.nan)
    if not (index > 0).any():
        return None
    index = np.where(index > 0, index / np.quantile(index[index > 0], 0.9), np.nan)
    per_day = DAY_S // frame.step_s
    first = per_day - int((days == 0).sum())
    by_day = np.full((days[-1] + 1) * per_day, np.nan)
    by_day[first : first + frame.count] = index
    weights = clear_likeness(by_day.reshape(-1, per_day)).ravel()[first : first + frame.count] ** 2
    ghi_wm2, both = frame.get("ghi_wm2"), ~np.isnan(index) & (frame.get("ghi_wm2") > 0)
    if both.sum() > 0.5 * (~np.isnan(index)).sum():
        weights = (weights + 0.05) * both
    else:
        ghi_wm2, weights = clear_wm2, weights * (weights > 0.1)
    if weights.sum() * frame.step_s < _LEAST_HOURS * HOUR_S:
        return None
    rows = np.searchsorted(np.cumsum(weights), (np.arange(_ROWS) + 0.5) / _ROWS * weights.sum())
    sun = sun_position(frame.starts_s[rows] + frame.step_s // 2, layout.latitude, layout.longitude)
    ghi_wm2, temp_air_c = ghi_wm2[rows], frame.get("temp_air_c")[rows]
    from_sun_wm2 = ghi_wm2 * sun_share(ghi_wm2, frame.get("ghi_extra_wm2")[rows])

    # Without a thermometer, a warm summer would pass for a steeper roof.
    usual_c = MILD_AIR_C + _SUMMER_K * frame.get("season")[rows] * np.clip(layout.latitude / 45, -1, 1)

    def single(values: Floats) -> Floats:
        return values.astype(np.float32)

    return Evidence(
        single(values[rows]),
        name == "power_w",
        SunPosition(*map(single, vars(sun).values())),
        single(ghi_wm2),
        single(from_sun_wm2 / sun.cos_zenith),
        single(ghi_wm2 - from_sun_wm2),
        single(first_known(temp_air_c, usual_c)),
        bool(np.isnan(temp_air_c).mean() < 0.2),
        float(np.nanquantile(values, 0.999)),
        clip,
    )
