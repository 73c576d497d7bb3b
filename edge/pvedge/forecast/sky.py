"""What geometry alone says about each interval: the sun, and what a clear sky would bring."""

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.forecast.irradiance import clear_sky, transpose
from pvedge.forecast.layout import Layout, facing
from pvedge.forecast.sun import Sun, sun_position

_SAMPLE_S = 300
_MAX_DECLINATION_RAD = np.radians(23.44)


def _samples(layout: Layout, starts_s: Ints, lengths_s: Ints | int) -> Sun:
    """The sun at an odd number of moments in each interval, one row a moment."""
    count = min(int(np.max(lengths_s, initial=0)) // _SAMPLE_S, 6) | 1
    shares = (np.arange(count)[:, None] + 0.5) / count
    return sun_position(starts_s + shares * lengths_s, layout.latitude, layout.longitude)


def clear_ghi_wm2(layout: Layout, starts_s: Ints, lengths_s: Ints | int) -> Floats:
    return np.asarray(clear_sky(_samples(layout, starts_s, lengths_s), layout.altitude_m)[0].mean(axis=0))


def sky_columns(layout: Layout, starts_s: Ints, step_s: int) -> Columns:
    """Interval means of the geometry.

    `day_phase` runs from -1 at sunrise to 1 at sunset, and `season` from -1 in December to 1 in June.
    The `sensor_` columns describe the first plane, and the `plant_` columns all planes by capacity.
    """
    sun = _samples(layout, starts_s, step_s)
    middle = len(sun.up) // 2
    ghi_wm2, dni_wm2 = clear_sky(sun, layout.altitude_m)
    horizontal_beam_wm2 = np.maximum((dni_wm2 * np.maximum(sun.up, 0.035)).mean(axis=0), 1e-3)
    cos_sunset = -np.tan(np.radians(layout.latitude)) * np.tan(sun.declination_rad[middle])
    sunset_rad = np.maximum(np.arccos(np.clip(cos_sunset, -1, 1)), 0.1)
    sky: Columns = {
        "sun_up": sun.up[middle],
        "sun_east": sun.east[middle],
        "sun_north": sun.north[middle],
        "hour_angle_rad": sun.hour_angle_rad[middle],
        "day_phase": np.clip(sun.hour_angle_rad[middle] / sunset_rad, -1, 1),
        "season": sun.declination_rad[middle] / _MAX_DECLINATION_RAD,
        "top_wm2": (sun.extraterrestrial_wm2 * np.maximum(sun.up, 0)).mean(axis=0),
        "sky_ghi_wm2": ghi_wm2.mean(axis=0),
        "plant_beam": np.zeros(len(starts_s)),
        "plant_view": np.zeros(len(starts_s)),
    }
    for plane in reversed(layout.planes):
        incidence, cos_tilt = facing(plane, sun)
        # Glass reflects at a glancing angle (the ASHRAE model); a pyranometer's dome does not.
        absorbed = np.maximum(1.05 * incidence - 0.05, 0.0)
        sky["sensor_beam"] = (dni_wm2 * incidence).mean(axis=0) / horizontal_beam_wm2
        sky["sensor_view"] = (1 + cos_tilt.mean(axis=0)) / 2
        share = plane.capacity_w / layout.capacity_w
        sky["plant_beam"] += share * (dni_wm2 * absorbed).mean(axis=0) / horizontal_beam_wm2
        sky["plant_view"] += share * sky["sensor_view"]
    sky["sky_poa_wm2"] = on_plane(sky, "sensor", sky["sky_ghi_wm2"])
    sky["sky_plant_wm2"] = on_plane(sky, "plant", sky["sky_ghi_wm2"])
    return sky


def on_plane(sky: Columns, plane: str, ghi_wm2: Floats) -> Floats:
    """Horizontal irradiance as it falls on the "sensor" or the "plant" plane."""
    return transpose(ghi_wm2, sky["top_wm2"], sky[f"{plane}_beam"], sky[f"{plane}_view"])
