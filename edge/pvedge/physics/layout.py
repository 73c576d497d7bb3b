"""Where a plant stands and which way its modules face."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pvedge.arrays import Floats
from pvedge.physics.pvwatts import LOSS_PER_KELVIN
from pvedge.physics.shade import Obstacle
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
    ac_limit_w: float | None = None  # of an inverter that serves this array alone


@dataclass(frozen=True)
class Layout:
    """A plane-of-array sensor lies in `sensor_plane`, or else in the first plane."""

    latitude: float
    longitude: float
    altitude_m: float
    planes: tuple[Plane, ...]
    horizon: tuple[Obstacle, ...] = ()
    loss_per_kelvin: float = LOSS_PER_KELVIN
    sensor_plane: Plane | None = None

    @property
    def capacity_w(self) -> float:
        return sum(plane.capacity_w for plane in self.planes)


def angle_between_deg(first: Plane, second: Plane) -> float:
    """The angle between the directions that two planes face."""
    tilts, turn = (
        np.radians([first.tilt_deg, second.tilt_deg]),
        np.radians(first.azimuth_deg - second.azimuth_deg),
    )
    cosine = np.cos(tilts).prod() + np.sin(tilts).prod() * np.cos(turn)
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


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
