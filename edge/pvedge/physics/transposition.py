"""From irradiance on the horizontal to irradiance on a tilted plane."""

import numpy as np

from pvedge.arrays import Floats

ALBEDO = 0.2


def clearness_index(ghi_wm2: Floats, ghi_extra_wm2: Floats) -> Floats:
    """kt: global horizontal irradiance over that above the atmosphere, held to 0..0.8."""
    return np.asarray(np.clip(ghi_wm2 / np.maximum(ghi_extra_wm2, 60.0), 0, 0.8))


def erbs(kt: Floats) -> Floats:
    """The diffuse share of global horizontal irradiance at a clearness index, after Erbs et al. (1982)."""
    broken_sky = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], kt)
    return np.where(kt <= 0.22, 1 - 0.09 * kt, broken_sky)


def sun_share(ghi_wm2: Floats, ghi_extra_wm2: Floats) -> Floats:
    """The share of global horizontal irradiance that comes from the sun's direction.

    That is the beam by `erbs`, and the circumsolar part of the diffuse by Hay and Davies (1980).
    """
    kt = clearness_index(ghi_wm2, ghi_extra_wm2)
    diffuse = erbs(kt)
    return np.asarray(1 - diffuse + diffuse * (1 - diffuse) * kt)


def hay_davies(ghi_wm2: Floats, ghi_extra_wm2: Floats, beam_ratio: Floats, sky_view: Floats) -> Floats:
    """Irradiance on a plane in W/m², after Hay and Davies (1980). The arguments broadcast.

    `ghi_extra_wm2` is horizontal irradiance above the atmosphere. `beam_ratio` is the plane's direct
    irradiance over the horizontal's, and `sky_view` the share of the sky that it sees, (1 + cos tilt) / 2.
    """
    from_sun = sun_share(ghi_wm2, ghi_extra_wm2)
    return np.asarray(ghi_wm2 * (from_sun * beam_ratio + (1 - from_sun) * sky_view + ALBEDO * (1 - sky_view)))


def ashrae_projection(aoi_projection: Floats) -> Floats:
    """The cosine of the angle of incidence, times what the glass lets through at that angle.

    The modifier is the ASHRAE model's, 1 - b (1 / cos - 1), with b = 0.05 (Souka and Safwat, 1966).
    """
    return np.asarray(np.maximum(1.05 * aoi_projection - 0.05, 0.0))
