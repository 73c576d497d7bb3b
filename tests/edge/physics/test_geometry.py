"""The sun and the trackers, against pvlib."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvedge.physics.layout import Plane, aoi_projection
from pvedge.physics.solar_position import sun_position
from pvedge.times import parse_time

PLACES = {
    "Munich": (48.1, 11.6),
    "Alice Springs": (-23.76, 133.87),
    "the equator": (0.0, -78.5),
    "west of the date line": (-16.8, 179.99),
    "east of the date line": (-16.8, -179.99),
    "Svalbard": (78.2, 15.6),
    "the South Pole": (-90.0, 0.0),
}
TIMES_S = np.random.default_rng(0).integers(parse_time("2000-01-01"), parse_time("2060-01-01"), 3000)


def pvlib_sun(place):
    times = pd.DatetimeIndex(TIMES_S.astype("datetime64[s]"), tz="UTC").as_unit("ns")
    return pvlib.solarposition.spa_python(times, *PLACES[place])


@pytest.mark.parametrize("place", PLACES)
def test_the_sun_is_within_a_twentieth_of_a_degree_by_day_and_night(place):
    ours, theirs = sun_position(TIMES_S, *PLACES[place]), pvlib_sun(place)
    zenith, azimuth = np.radians(theirs.zenith), np.radians(theirs.azimuth)
    level = ours.east * np.sin(azimuth) + ours.north * np.cos(azimuth)
    apart_deg = np.degrees(np.arccos((level * np.sin(zenith) + ours.cos_zenith * np.cos(zenith)).clip(-1, 1)))
    assert apart_deg.max() < 0.05


@pytest.mark.parametrize("place", ["Munich", "Alice Springs"])
@pytest.mark.parametrize(
    "plane", [Plane(1, 35, 110), Plane(1, 0, 180, "single-axis"), Plane(1, 0, 20, "single-axis")]
)
def test_incidence_on_fixed_and_backtracking_modules(place, plane):
    sun = pvlib_sun(place)
    if plane.mount == "fixed":
        angle_deg = pvlib.irradiance.aoi(plane.tilt_deg, plane.azimuth_deg, sun.zenith, sun.azimuth)
    else:
        axis = {"axis_azimuth": plane.azimuth_deg, "max_angle": 60, "gcr": 0.35}
        angle_deg = pvlib.tracking.singleaxis(sun.zenith, sun.azimuth, **axis).aoi
    incidence, _ = aoi_projection(plane, sun_position(TIMES_S, *PLACES[place]))
    day = sun.elevation.to_numpy() > 2
    np.testing.assert_allclose(incidence[day], np.cos(np.radians(angle_deg[day])).clip(0), atol=0.005)
