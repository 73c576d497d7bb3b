"""Where a plant stands and which way its modules face."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats
from pvedge.config import Config
from pvedge.config.site import Array, Mount
from pvedge.forecast.sun import Sun

# A usual single-axis tracker.
_MAX_ROTATION_RAD = np.radians(60)
_GROUND_COVER = 0.35


@dataclass(frozen=True)
class Plane:
    """One array. On a single-axis tracker, tilt and azimuth are those of the axis."""

    capacity_w: float
    tilt_deg: float
    azimuth_deg: float
    mount: Mount = "fixed"


@dataclass(frozen=True)
class Layout:
    """A plane-of-array sensor is taken to lie in the first plane."""

    latitude: float
    longitude: float
    altitude_m: float
    planes: tuple[Plane, ...]

    @property
    def capacity_w(self) -> float:
        return sum(plane.capacity_w for plane in self.planes)


def configured_layout(config: Config) -> Layout:
    """The layout as configured. A missing orientation is the usual one for the latitude."""
    site = config.site

    def plane(array: Array) -> Plane:
        usual_tilt_deg = min(5 + 0.6 * abs(site.latitude), 40) if array.mount == "fixed" else 0.0
        equator_deg = 180.0 if site.latitude >= 0 else 0.0
        tilt_deg = usual_tilt_deg if array.tilt_deg is None else array.tilt_deg
        azimuth_deg = equator_deg if array.azimuth_deg is None else array.azimuth_deg
        return Plane(array.capacity_w, tilt_deg, azimuth_deg, array.mount)

    return Layout(site.latitude, site.longitude, site.altitude_m, tuple(map(plane, config.arrays)))


def facing(plane: Plane, sun: Sun) -> tuple[Floats, Floats]:
    """The cosine of the sun's incidence on the modules, and the cosine of their tilt."""
    if plane.mount == "dual-axis":
        return np.ones_like(sun.up), np.maximum(sun.up, 0.0)
    tilt, azimuth = np.radians(plane.tilt_deg), np.radians(plane.azimuth_deg)
    ahead = sun.east * np.sin(azimuth) + sun.north * np.cos(azimuth)
    normal = ahead * np.sin(tilt) + sun.up * np.cos(tilt)
    if plane.mount == "fixed":
        return np.maximum(normal, 0.0), np.full_like(sun.up, np.cos(tilt))
    across = sun.east * np.cos(azimuth) - sun.north * np.sin(azimuth)
    ideal = np.arctan2(across, normal)
    # At low sun the rows turn back, so that they do not shade each other.
    backtrack = np.arccos(np.minimum(np.abs(np.cos(ideal)) / _GROUND_COVER, 1.0))
    rotation = np.clip(ideal - np.sign(ideal) * backtrack, -_MAX_ROTATION_RAD, _MAX_ROTATION_RAD)
    incidence = normal * np.cos(rotation) + across * np.sin(rotation)
    return np.maximum(incidence, 0.0), np.cos(rotation) * np.cos(tilt)
