"""Where the sun is, by the low-precision series of Meeus, Astronomical Algorithms, chapter 25."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.times import DAY_S

_J2000_S = 946_728_000
_SOLAR_CONSTANT_WM2 = 1361.0


@dataclass(frozen=True)
class SunPosition:
    """The unit vector toward the sun, without refraction: `east`, `north`, and `cos_zenith` upward.

    The hour angle is zero at solar noon. `dni_extra_wm2` is the irradiance above the atmosphere.
    """

    east: Floats
    north: Floats
    cos_zenith: Floats
    hour_angle_rad: Floats
    declination_rad: Floats
    dni_extra_wm2: Floats


def sun_position(times_s: Floats | Ints, latitude: float, longitude: float) -> SunPosition:
    """The sun at `times_s`, UTC seconds of any shape, seen from a place given in degrees north and east.

    Within 0.05 degrees of NREL's SPA from 2000 to 2060. Each field is shaped like `times_s`.
    """
    days = (times_s - _J2000_S) / DAY_S
    centuries = days / 36525
    anomaly = np.radians(357.52911 + 35999.05029 * centuries)
    centre_deg = (1.914602 - 0.004817 * centuries) * np.sin(anomaly) + 0.019993 * np.sin(2 * anomaly)
    aberration_deg = 0.00569
    ecliptic = np.radians(280.46646 + 36000.76983 * centuries + centre_deg - aberration_deg)
    obliquity = np.radians(23.439291 - 0.0130042 * centuries)
    declination = np.arcsin(np.sin(obliquity) * np.sin(ecliptic))
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    sidereal = np.radians(280.46061837 + 360.98564736629 * days + longitude)
    hour_angle = (sidereal - ascension + np.pi) % (2 * np.pi) - np.pi
    sin_latitude, cos_latitude = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    meridian = np.cos(declination) * np.cos(hour_angle)
    return SunPosition(
        east=-np.cos(declination) * np.sin(hour_angle),
        north=cos_latitude * np.sin(declination) - sin_latitude * meridian,
        cos_zenith=sin_latitude * np.sin(declination) + cos_latitude * meridian,
        hour_angle_rad=hour_angle,
        declination_rad=declination,
        dni_extra_wm2=_SOLAR_CONSTANT_WM2 * (1 + 0.0334 * np.cos(anomaly)),
    )


def solar_midnight_s(time_s: int, longitude: float, step_s: int, offset_s: int = 0) -> int:
    """The start of the mean solar day that holds `time_s`, on the grid of `step_s` and `offset_s`."""
    ahead_s = round((longitude / 360 * DAY_S + offset_s) / step_s) * step_s - offset_s
    return (time_s + ahead_s) // DAY_S * DAY_S - ahead_s


def sunset_hour_angle_rad(latitude: float, declination_rad: Floats) -> Floats:
    """From 0 in a polar night to pi under the midnight sun (Duffie and Beckman, eq. 1.6.10)."""
    cos_sunset = -np.tan(np.radians(latitude)) * np.tan(declination_rad)
    return np.asarray(np.arccos(np.clip(cos_sunset, -1, 1)))


def daylight_s(latitude: float, declination_rad: Floats) -> Floats:
    """The time from sunrise to sunset in s, shaped like `declination_rad`."""
    return sunset_hour_angle_rad(latitude, declination_rad) / np.pi * DAY_S
