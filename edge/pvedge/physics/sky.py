"""What geometry alone says about each interval: the sun, and what a clear sky would bring."""

from typing import Literal

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.physics.clearsky import ineichen
from pvedge.physics.layout import Layout, aoi_projection
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.shade import beam_share
from pvedge.physics.solar_position import SunPosition, sun_position, sunset_hour_angle_rad
from pvedge.physics.transposition import ashrae_projection, hay_davies

_SAMPLE_S = 300
_MAX_DECLINATION_RAD = np.radians(23.44)


def _samples(layout: Layout, starts_s: Ints, lengths_s: Ints | int) -> SunPosition:
    """The sun at an odd number of moments in each interval, one row a moment."""
    count = min(int(np.max(lengths_s, initial=0)) // _SAMPLE_S, 6) | 1
    shares = (np.arange(count)[:, None] + 0.5) / count
    return sun_position(starts_s + shares * lengths_s, layout.latitude, layout.longitude)


def clear_ghi_wm2(layout: Layout, starts_s: Ints, lengths_s: Ints | int) -> Floats:
    """Mean clear-sky global horizontal irradiance in W/m² over each interval, shaped like `starts_s`."""
    return np.asarray(ineichen(_samples(layout, starts_s, lengths_s), layout.altitude_m)[0].mean(axis=0))


def sky_columns(layout: Layout, starts_s: Ints, step_s: int) -> Columns:
    """The geometry of the intervals that begin at `starts_s`, as columns of that length.

    `pvedge.columns.GEOMETRY` names them and gives their units. Angles are those at an interval's middle,
    and irradiances are means over it.
    """
    sun = _samples(layout, starts_s, step_s)
    middle = len(sun.cos_zenith) // 2
    ghi_wm2, dni_wm2 = ineichen(sun, layout.altitude_m)
    horizontal_beam_wm2 = np.maximum((dni_wm2 * np.maximum(sun.cos_zenith, 0.035)).mean(axis=0), 1e-3)
    sunset_rad = np.maximum(sunset_hour_angle_rad(layout.latitude, sun.declination_rad[middle]), 0.1)
    sky: Columns = {
        "cos_zenith": sun.cos_zenith[middle],
        "sun_east": sun.east[middle],
        "sun_north": sun.north[middle],
        "hour_angle_rad": sun.hour_angle_rad[middle],
        "day_phase": np.clip(sun.hour_angle_rad[middle] / sunset_rad, -1, 1),
        "season": sun.declination_rad[middle] / _MAX_DECLINATION_RAD,
        "ghi_extra_wm2": (sun.dni_extra_wm2 * np.maximum(sun.cos_zenith, 0)).mean(axis=0),
        "sky_ghi_wm2": ghi_wm2.mean(axis=0),
        "plant_beam": np.zeros(len(starts_s)),
        "plant_view": np.zeros(len(starts_s)),
    }
    incidence, cos_tilt = aoi_projection(layout.sensor_plane or layout.planes[0], sun)
    sky["sensor_beam"] = (dni_wm2 * incidence).mean(axis=0) / horizontal_beam_wm2
    sky["sensor_view"] = (1 + cos_tilt.mean(axis=0)) / 2
    unshaded_wm2 = dni_wm2 * beam_share(layout.horizon, sun.east, sun.north, sun.cos_zenith)
    for plane in layout.planes:
        incidence, cos_tilt = aoi_projection(plane, sun)
        # Glass reflects at a glancing angle; a pyranometer's dome does not.
        absorbed, share = ashrae_projection(incidence), plane.capacity_w / layout.capacity_w
        sky["plant_beam"] += share * (unshaded_wm2 * absorbed).mean(axis=0) / horizontal_beam_wm2
        sky["plant_view"] += share * (1 + cos_tilt.mean(axis=0)) / 2
    sky["sky_poa_wm2"] = on_plane(sky, "sensor", sky["sky_ghi_wm2"])
    sky["sky_plant_wm2"] = on_plane(sky, "plant", sky["sky_ghi_wm2"])
    return sky


def on_plane(sky: Columns, plane: Literal["sensor", "plant"], ghi_wm2: Floats) -> Floats:
    """Horizontal irradiance in W/m², one value a row of `sky`, as it falls on a plane.

    `plane` is "sensor" for the plane-of-array sensor's, or "plant" for what reaches the cells of all arrays.
    """
    return hay_davies(ghi_wm2, sky["ghi_extra_wm2"], sky[f"{plane}_beam"], sky[f"{plane}_view"])


def horizontal_wm2(sky: Columns, sensor: str, reading_wm2: Floats) -> Floats:
    """Horizontal irradiance in W/m² at the same clear-sky index as the readings of "ghi_wm2" or "poa_wm2"."""
    return np.asarray(sky["sky_ghi_wm2"] * reading_wm2 / np.maximum(sky[f"sky_{sensor}"], 1e-3))


def clipping_loss_w(layout: Layout, sky: Columns, ghi_wm2: Floats) -> Floats | float:
    """What the arrays' own inverters cut off, in W, at this horizontal irradiance in each row of `sky`."""
    limited = [plane for plane in layout.planes if plane.ac_limit_w]
    if not limited:
        return 0.0
    cos_zenith = sky["cos_zenith"]
    sun = SunPosition(sky["sun_east"], sky["sun_north"], cos_zenith, *[cos_zenith] * 3)  # the rest is unused
    beam = beam_share(layout.horizon, sun.east, sun.north, cos_zenith) / np.maximum(cos_zenith, 0.035)
    loss_w = np.zeros(ghi_wm2.shape)
    for plane in limited:
        incidence, cos_tilt = aoi_projection(plane, sun)
        poa_wm2 = hay_davies(
            ghi_wm2, sky["ghi_extra_wm2"], beam * ashrae_projection(incidence), (1 + cos_tilt) / 2
        )
        loss_w += np.maximum(
            pvwatts(plane.capacity_w, poa_wm2, None, layout.loss_per_kelvin) - (plane.ac_limit_w or 0), 0
        )
    return loss_w


def plant_irradiance_wm2(sky: Columns, sensor: str, reading_wm2: Floats) -> Floats:
    """What reaches the cells of all arrays, in W/m², given the readings of "ghi_wm2" or "poa_wm2"."""
    if sensor == "ghi_wm2":
        return on_plane(sky, "plant", reading_wm2)
    # Planes differ under sun and agree under cloud, so go by way of a horizontal sky as bright.
    ghi_wm2 = horizontal_wm2(sky, sensor, reading_wm2)
    return np.asarray(
        reading_wm2 * (on_plane(sky, "plant", ghi_wm2) + 1) / (on_plane(sky, "sensor", ghi_wm2) + 1)
    )
