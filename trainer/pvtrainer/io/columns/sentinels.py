"""The numbers that loggers write for "no reading"."""

import numpy as np
import pandas as pd

from pvedge.arrays import Bools, Floats, Ints, latest, take

_NINES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -99999, -999999)
_HIGH_NINES = (9999, 9999.9, 99999, 999999)
# The ends of 16-bit and 32-bit registers, as they come out after a scale factor.
_REGISTERS = (32767, -32767, -32768, 65535, 2**31 - 1, -(2**31), 2**32 - 1)
_SENTINELS = np.array(
    [*_NINES, *_HIGH_NINES, *(limit / scale for limit in _REGISTERS for scale in (1, 10, 100, 1000))]
)


def find_sentinels(values: Floats, *, hindsight: bool) -> Bools:
    """3276.7 is also a fine power in watts, so such a value counts only among unlike neighbours."""
    found = np.zeros(len(values), bool)
    if not len(hits := _hits(values)):
        return found
    found[hits] = True
    sound = ~found & ~np.isnan(values)
    neighbours = [take(values, latest(sound)[hits])]
    if hindsight:
        neighbours.append(take(values[::-1], latest(sound[::-1])[::-1][hits]))
    alone = ~(np.abs(np.array(neighbours) / values[hits] - 1) < 0.15).any(axis=0)
    if hindsight:  # a code that stood alone three times is this logger's sentinel wherever it occurs
        codes, counts = np.unique(values[hits][alone], return_counts=True)
        alone |= np.isin(values[hits], codes[counts >= 3])
    found[hits] = alone
    return found


def _hits(values: Floats) -> Ints:
    # In single precision, as many loggers store them.
    with np.errstate(over="ignore"):
        return np.flatnonzero(pd.Series(values.astype(np.float32)).isin(_SENTINELS.astype(np.float32)))
