"""Where a plant stands and which way its modules face."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pvedge.arrays import Floats
from pvedge.physics.solar_position import SunPosition
from pvedge.physics.tracking import singleaxis_rotation_rad

Mount = Literal["fixed", "single-axis", "dual-axis"]


@dataclass(frozen=True)
class Plane:
    """One array. The azimuth runs clockwise from north, so 180 is south.

    On a single-axis tracker, tilt and azimuth are those of the axis.
    """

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


def aoi_projection(plane: Plane, sun: SunPosition) -> tuple[Floats, Floats]:
    """The cosine of the sun's angle of incidence on the modules, and the cosine of their tilt.

    Both are shaped like `sun`. The first is zero while the sun is behind the modules.
    """
    if plane.mount == "dual-axis":
        return np.ones_like(sun.cos_zenith), np.maximum(sun.cos_zenith, 0.0)
    tilt, azimuth = np.radians(plane.tilt_deg), np.radians(plane.azimuth_deg)
    ahead = sun.east * np.sin(azimuth) + sun.north * np.cos(azimuth)
    normal = ahead * np.sin(tilt) + sun.cos_zenith * np.cos(tilt)
    if plane.mount == "fixed":
        return np.maximum(normal, 0.0), np.full_like(sun.cos_zenith, np.cos(tilt))
    across = sun.east * np.cos(azimuth) - sun.north * np.sin(azimuth)
    rotation = singleaxis_rotation_rad(across, normal)
    incidence = normal * np.cos(rotation) + across * np.sin(rotation)
    return np.maximum(incidence, 0.0), np.cos(rotation) * np.cos(tilt)
