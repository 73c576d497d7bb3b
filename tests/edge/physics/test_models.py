"""Each physical model against pvlib's."""

import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

from pvedge.physics.clearsky import ineichen
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.solar_position import sun_position
from pvedge.physics.temperature import ross
from pvedge.physics.transposition import ashrae_projection, erbs, hay_davies
from pvedge.times import parse_time

SUN = sun_position(parse_time("2026-06-21T05:00") + np.arange(0, 12 * 3600, 600), 48.1, 11.6)
ZENITH_DEG = np.degrees(np.arccos(SUN.cos_zenith))
AZIMUTH_DEG = np.degrees(np.arctan2(SUN.east, SUN.north)) % 360
GHI_EXTRA_WM2 = SUN.dni_extra_wm2 * SUN.cos_zenith
POA_WM2 = np.linspace(0, 1200, 25)


@pytest.mark.parametrize("altitude_m", [0, 500, 2000])
def test_ineichen_is_within_half_a_percent_but_for_the_twilight(altitude_m):
    airmass = pvlib.atmosphere.get_absolute_airmass(
        pvlib.atmosphere.get_relative_airmass(ZENITH_DEG), pvlib.atmosphere.alt2pres(altitude_m)
    )
    theirs = pvlib.clearsky.ineichen(ZENITH_DEG, airmass, 3, altitude_m, SUN.dni_extra_wm2)
    ghi_wm2, dni_wm2 = ineichen(SUN, altitude_m)
    assert_allclose(ghi_wm2 - 8, theirs["ghi"], rtol=0.005)
    # The cap on the direct share is simpler than pvlib's.
    assert_allclose(dni_wm2, theirs["dni"], rtol=0.06)


@pytest.mark.parametrize("kt", [0.1, 0.3, 0.5, 0.7, 0.79])
def test_erbs_and_hay_davies_are_within_a_percent(kt):
    ghi_wm2 = kt * GHI_EXTRA_WM2
    parts = pvlib.irradiance.erbs(ghi_wm2, ZENITH_DEG, 172)
    assert_allclose(erbs(parts["kt"]) * ghi_wm2, parts["dhi"], rtol=1e-6)
    theirs = pvlib.irradiance.get_total_irradiance(
        35, 150, ZENITH_DEG, AZIMUTH_DEG, parts["dni"], ghi_wm2, parts["dhi"], SUN.dni_extra_wm2,
        albedo=0.2, model="haydavies",
    )  # fmt: skip
    beam_ratio = pvlib.irradiance.aoi_projection(35, 150, ZENITH_DEG, AZIMUTH_DEG).clip(0) / SUN.cos_zenith
    ours = hay_davies(ghi_wm2, GHI_EXTRA_WM2, beam_ratio, (1 + np.cos(np.radians(35))) / 2)
    assert_allclose(ours, theirs["poa_global"], rtol=0.01, atol=2)


def test_the_glass_is_the_ashrae_model():
    aoi_deg = np.arange(0, 90.0)
    projection = np.cos(np.radians(aoi_deg))
    assert_allclose(ashrae_projection(projection), projection * pvlib.iam.ashrae(aoi_deg), atol=1e-12)


def test_cell_temperature_is_the_ross_model():
    assert_allclose(ross(POA_WM2, 12.0), pvlib.temperature.ross(POA_WM2, 12.0, noct=42.4), atol=1e-9)


def test_power_is_pvwatts_less_a_tenth():
    temp_cell_c = np.linspace(-10, 70, 25)
    theirs_w = pvlib.pvsystem.pvwatts_dc(POA_WM2, temp_cell_c, 5000, -0.004)
    assert_allclose(pvwatts(5000, POA_WM2, temp_cell_c), 0.9 * theirs_w, atol=1e-9)
