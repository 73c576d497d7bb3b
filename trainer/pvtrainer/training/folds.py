"""Time-blocked folds. Neighbouring hours share their weather, so rows are never split at random."""

import numpy as np

from pvedge.arrays import Bools, Ints
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import solar_midnight_s
from pvedge.times import DAY_S

FOLDS = 5
_LONGEST_BLOCK_DAYS = 12


def solar_days(frame: Intervals, longitude: float) -> Ints:
    """Each row's solar day, counted from the first."""
    return np.asarray(
        (frame.starts_s - solar_midnight_s(frame.start_s, longitude, frame.step_s, frame.offset_s)) // DAY_S
    )


def blocked_folds(days: Ints, usable: Bools) -> Ints:
    """Each row's fold. Blocks of days take turns, so that every fold sees every season."""
    measured = np.unique(days[usable])
    block_days = min(max(len(measured) // (3 * FOLDS), 1), _LONGEST_BLOCK_DAYS)
    return np.asarray(np.searchsorted(measured, days) // block_days % FOLDS)
