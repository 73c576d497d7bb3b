"""Which readings were taken under a clear sky, whatever shades the instrument and wherever it faces.

Clouds never repeat. So a stretch of one day that matches the same hours of a nearby day, and is about as
bright as those hours get, was clear on both.
"""

import numpy as np

from pvedge.arrays import Floats, first_known
from pvedge.times import DAY_S, HOUR_S

_NEAR_DAYS = 12
_TOLERANCE = 0.04
_SUNNY_S = 4 * HOUR_S


def clear_likeness(index: Floats) -> Floats:
    """From 0 to 1 for each reading in `index`, (day, time of day): readings over any clear-sky curve."""
    days, slots = index.shape
    reach = max(round(0.75 * HOUR_S * slots / DAY_S), 1)
    best, brightest = np.zeros(index.shape), index.copy()
    for lag in range(1, min(_NEAR_DAYS, days - 1) + 1):
        later, earlier = index[lag:], index[:-lag]
        # An edge of shade moves from day to day, so one reading may differ by much and still count little.
        apart = np.minimum(np.abs(later - earlier) / ((later + earlier) / 2 + 0.02), 0.25)
        known = ~np.isnan(apart)
        count = _window_sum(known.astype(float), reach)
        mean = (_window_sum(np.where(known, apart, 0.0), reach) + 0.02) / np.maximum(count, 1)
        match = (count > reach) / (1 + (mean / _TOLERANCE) ** 4)
        for own, other in ((slice(lag, None), earlier), (slice(None, -lag), later)):
            np.maximum(best[own], match, out=best[own])
            if lag <= _NEAR_DAYS // 2:
                np.fmax(brightest[own], other, out=brightest[own])
    # Two dull days can match by chance. A cloud's edge can add a fifth to the brightest reading.
    bright = np.minimum(1.25 * index / (brightest + 1e-9), 1) ** 3
    # On a day that was clear for hours, a dark stretch that repeats is shade that has just arrived.
    clear_s = first_known(best * bright, 0.0).sum(axis=1, keepdims=True) * DAY_S / slots
    return first_known(best * np.maximum(bright, np.minimum(clear_s / _SUNNY_S, 1) ** 2), 0.0)


def _window_sum(values: Floats, reach: int) -> Floats:
    running = np.zeros((len(values), values.shape[1] + 2 * reach + 1))
    running[:, reach + 1 : -reach] = values
    running = running.cumsum(axis=1)
    return running[:, 2 * reach + 1 :] - running[:, : -2 * reach - 1]
