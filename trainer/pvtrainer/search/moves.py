"""Steps that several optimisers share."""

import math

import numpy as np

from pvedge.arrays import Floats, Ints

_EXPONENT = 1.5
_LEVY_SIGMA = (
    math.gamma(1 + _EXPONENT)
    * math.sin(math.pi * _EXPONENT / 2)
    / (math.gamma((1 + _EXPONENT) / 2) * _EXPONENT * 2 ** ((_EXPONENT - 1) / 2))
) ** (1 / _EXPONENT)


def levy(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Lévy steps of exponent 1.5, by Mantegna's method."""
    u, v = rng.standard_normal((2, *shape))
    return np.asarray(_LEVY_SIGMA * u / np.cbrt(v * v))


def places(shares: Floats, count: int) -> Ints:
    """Uniform draws as indices below `count`. One draw of shares costs less than many of integers."""
    return (shares * count).astype(np.intp)


def fittest(points: Floats, losses: Floats, count: int) -> tuple[Floats, Floats]:
    """The best `count`, best first."""
    order = losses.argsort(kind="stable")[:count]
    return points.take(order, axis=0), losses[order]


def survivors(
    old: Floats, old_losses: Floats, new: Floats, new_losses: Floats, count: int
) -> tuple[Floats, Floats]:
    """The best `count` of both generations, best first."""
    return fittest(np.concatenate([old, new]), np.concatenate([old_losses, new_losses]), count)
