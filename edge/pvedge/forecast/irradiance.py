"""Irradiance under a clear sky, and from the horizontal onto a tilted plane."""

import numpy as np

from pvedge.arrays import Floats
from pvedge.forecast.sun import Sun

# With refraction the sun's upper edge sets 0.83 degrees below the horizon.
SUNSET_UP = -0.0145
_LINKE_TURBIDITY = 3.0
_ALBEDO = 0.2
_TWILIGHT_WM2 = 8.0


def clear_sky(sun: Sun, altitude_m: float) -> tuple[Floats, Floats]:
    """Global horizontal and direct normal irradiance in W/m², after Ineichen and Perez (2002)."""
    up = np.maximum(sun.up, 0.0)
    zenith_deg = np.degrees(np.arccos(np.minimum(up, 1.0)))
    # Kasten and Young (1989), at the site's pressure.
    air_mass = np.exp(-altitude_m / 8434) / (up + 0.50572 * (96.07995 - zenith_deg) ** -1.6364)
    thin, haze = np.exp(-altitude_m / 8000), np.exp(-altitude_m / 1250)
    depth = (0.0387 + 3.92e-5 * altitude_m) * (thin + haze * (_LINKE_TURBIDITY - 1))
    global_share = min(0.868 + 5.09e-5 * altitude_m, 1.0) * np.exp(-depth * air_mass)
    direct_share = (0.664 + 0.163 / thin) * np.exp(-0.09 * air_mass * (_LINKE_TURBIDITY - 1))
    # The model is dark at sunrise, and a real sky is not.
    twilight_wm2 = _TWILIGHT_WM2 * np.clip((sun.up - SUNSET_UP) / 0.05, 0, 1)
    ghi_wm2 = sun.extraterrestrial_wm2 * up * global_share + twilight_wm2
    return ghi_wm2, sun.extraterrestrial_wm2 * np.minimum(direct_share, 0.9 * global_share) * (up > 0)


def transpose(ghi_wm2: Floats, top_wm2: Floats, beam_ratio: Floats, sky_view: Floats) -> Floats:
    """Irradiance on a plane: split as by Erbs (1982), transposed as by Hay and Davies (1980).

    `top_wm2` is horizontal irradiance above the atmosphere, and `beam_ratio` the plane's direct
    irradiance over the horizontal's.
    """
    clearness = np.clip(ghi_wm2 / np.maximum(top_wm2, 60.0), 0, 0.8)
    broken = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness)
    diffuse = np.where(clearness <= 0.22, 1 - 0.09 * clearness, broken)
    from_sun = 1 - diffuse + diffuse * (1 - diffuse) * clearness
    return np.asarray(
        ghi_wm2 * (from_sun * beam_ratio + (1 - from_sun) * sky_view + _ALBEDO * (1 - sky_view))
    )
