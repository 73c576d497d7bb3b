"""Trees, roofs and hills that hide the sun. They take the beam, and leave the diffuse light."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats

# The sun takes about this long, in degrees, to clear a whole array.
_EDGE_ELEVATION_DEG, _EDGE_AZIMUTH_DEG = 3.0, 6.0


@dataclass(frozen=True)
class Obstacle:
    """A stretch of raised horizon, `width_deg` wide about `azimuth_deg`. It shades `share` of the plant."""

    azimuth_deg: float
    width_deg: float
    elevation_deg: float
    share: float = 1.0


def sun_angles_deg(east: Floats, north: Floats, cos_zenith: Floats) -> tuple[Floats, Floats]:
    """The azimuth, clockwise from north, and the elevation of a unit vector toward the sun."""
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(np.clip(cos_zenith, -1, 1)))


def hidden_share(
    sun_azimuth_deg: Floats,
    sun_elevation_deg: Floats,
    azimuth_deg: Floats | float,
    width_deg: Floats | float,
    elevation_deg: Floats | float,
) -> Floats:
    """How far the sun is behind an obstacle, from 0 to 1. The arguments broadcast."""
    aside_deg = 180 - np.abs(np.abs(sun_azimuth_deg - azimuth_deg) - 180)
    across = (width_deg / 2 - aside_deg) / _EDGE_AZIMUTH_DEG
    below = (elevation_deg - sun_elevation_deg) / _EDGE_ELEVATION_DEG
    return np.asarray((np.minimum(across, below) + 0.5).clip(0, 1))


def beam_share(
    horizon: tuple[Obstacle, ...], east: Floats, north: Floats, cos_zenith: Floats
) -> Floats | float:
    """The share of the beam that reaches the plant, shaped like the sun's unit vector."""
    if not horizon:
        return 1.0
    sun = sun_angles_deg(east, north, cos_zenith)
    lost = [
        part.share * hidden_share(*sun, part.azimuth_deg, part.width_deg, part.elevation_deg)
        for part in horizon
    ]
    return np.asarray(1 - np.max(lost, axis=0))
