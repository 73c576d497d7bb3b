"""Irradiance under a clear sky."""

import numpy as np

from pvedge.arrays import Floats
from pvedge.physics.solar_position import SunPosition

# With refraction the sun's upper edge sets 0.83 degrees below the horizon.
SUNSET_COS_ZENITH = -0.0145
LINKE_TURBIDITY = 3.0
_TWILIGHT_WM2 = 8.0


def ineichen(sun: SunPosition, altitude_m: float) -> tuple[Floats, Floats]:
    """Clear-sky global horizontal and direct normal irradiance, in W/m², each shaped like `sun`.

    The model is that of Ineichen and Perez (2002) at a fixed Linke turbidity, with the air mass of Kasten
    and Young (1989) at the pressure of `altitude_m`. It is dark at sunrise and a real sky is not, so up to
    8 W/m² of twilight are added.
    """
    cos_zenith = np.maximum(sun.cos_zenith, 0.0)
    zenith_deg = np.degrees(np.arccos(np.minimum(cos_zenith, 1.0)))
    airmass = np.exp(-altitude_m / 8434) / (cos_zenith + 0.50572 * (96.07995 - zenith_deg) ** -1.6364)
    air_above, haze_above = np.exp(-altitude_m / 8000), np.exp(-altitude_m / 1250)
    optical_depth = (0.0387 + 3.92e-5 * altitude_m) * (air_above + haze_above * (LINKE_TURBIDITY - 1))
    global_share = min(0.868 + 5.09e-5 * altitude_m, 1.0) * np.exp(-optical_depth * airmass)
    direct_share = (0.664 + 0.163 / air_above) * np.exp(-0.09 * airmass * (LINKE_TURBIDITY - 1))
    twilight_wm2 = _TWILIGHT_WM2 * np.clip((sun.cos_zenith - SUNSET_COS_ZENITH) / 0.05, 0, 1)
    ghi_wm2 = sun.dni_extra_wm2 * cos_zenith * global_share + twilight_wm2
    return ghi_wm2, sun.dni_extra_wm2 * np.minimum(direct_share, 0.9 * global_share) * (cos_zenith > 0)
