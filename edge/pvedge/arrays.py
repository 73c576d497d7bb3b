"""Array types, and the few array idioms that several modules share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Columns = dict[str, Floats]


def first_known(*candidates: Floats | float) -> Floats:
    """Element by element, the first candidate that is not NaN."""
    result = np.asarray(candidates[0])
    for candidate in candidates[1:]:
        result = np.where(np.isnan(result), candidate, result)
    return result


def take(values: Floats, rows: Ints) -> Floats:
    """`values[rows]`, with NaN where a row lies outside the array."""
    if not len(values):
        return np.full(rows.shape, np.nan)
    return np.where((rows >= 0) & (rows < len(values)), _clipped(values, rows), np.nan)


def _clipped(values: Floats, rows: Ints) -> Floats:
    # On a 32-bit system `take`, `repeat` and `bincount` refuse 64-bit places.
    return np.asarray(values.take(np.asarray(rows, np.intp), mode="clip"))


def trailing_sum(values: Floats, rows: Ints, length: int | Ints) -> Floats:
    """The sum of the `length` values up to and including each of `rows`. NaN counts as zero."""
    running = np.concatenate([[0.0], np.cumsum(np.where(np.isnan(values), 0.0, values), dtype=np.float64)])
    total: Floats = _clipped(running, rows + 1) - _clipped(running, rows + 1 - length)
    return total


def latest(mask: Bools) -> Ints:
    """For each position, the last position at or before it where `mask` holds, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def weighted_quantile(values: Floats, weights: Floats, quantile: float) -> float:
    order = np.argsort(values)
    mass = np.cumsum(weights[order])
    return float(values[order][min(int(np.searchsorted(mass, quantile * mass[-1])), len(mass) - 1)])


def where_known(values: Floats, *others: Floats) -> Floats:
    """`values`, with NaN wherever one of `others` is NaN."""
    return np.where(np.isnan(sum(others)), np.nan, values)
