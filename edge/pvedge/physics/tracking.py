"""How a single-axis tracker turns."""

import numpy as np

from pvedge.arrays import Floats

# A usual tracker.
MAX_ROTATION_DEG = 60
GROUND_COVER_RATIO = 0.35


def singleaxis_rotation_rad(across: Floats, normal: Floats) -> Floats:
    """The rotation from rest, with backtracking on level ground (Anderson and Mikofski, 2020).

    `across` and `normal` are the parts of the unit vector toward the sun that lie across the axis and
    along the normal of the modules at rest.
    """
    ideal = np.arctan2(across, normal)
    # At low sun the rows turn back, so that they do not shade each other.
    backtrack = np.arccos(np.minimum(np.abs(np.cos(ideal)) / GROUND_COVER_RATIO, 1.0))
    most = np.radians(MAX_ROTATION_DEG)
    return np.asarray(np.clip(ideal - np.sign(ideal) * backtrack, -most, most))
