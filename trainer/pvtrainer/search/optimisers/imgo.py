"""The improved mountain gazelle optimiser of Ridha et al. (2025). Equation numbers are theirs.

Every gazelle makes four young an iteration, and all of them are scored as one batch.
"""

import math

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.run import Run

_LEVY_EXPONENT = 1.5
_EPSILON = 0.25  # eq. 22 only calls it small


def search(run: Run) -> None:
    herd, losses = run.start()
    for progress in run.iterations(4 * run.population):
        order = np.argsort(losses, kind="stable")[: run.population]
        herd, losses = herd[order], losses[order]
        young = _return_inside(run, offspring(run.rng, herd, progress), herd[0])
        herd, losses = np.concatenate([herd, young]), np.concatenate([losses, run.evaluate(young)])


def offspring(rng: np.random.Generator, herd: Floats, progress: float) -> Floats:
    """`herd` is sorted, best first."""
    count, best = len(herd), herd[0]
    third = math.ceil(count / 3)

    def uniform() -> Floats:
        return rng.random((count, 1))

    def one_or_two() -> Floats:
        return rng.integers(1, 3, (count, 1)).astype(float)

    def anyone() -> Floats:
        return np.asarray(herd[rng.integers(count, size=count)])

    def coefficient() -> Floats:  # eqs. 9 and 10
        a = -1 - progress
        n2, n3, n4 = rng.standard_normal((3, *herd.shape))
        forms = (a + 1 + uniform(), a * n2, rng.random(herd.shape), n3 * n4**2 * np.cos(2 * uniform() * n3))
        return np.asarray(np.choose(rng.integers(4, size=(count, 1)), forms))

    some_mean = herd[rng.integers(count, size=(count, third))].mean(axis=1)
    bachelors = herd[rng.integers(third - 1, count, size=count)] * uniform() + some_mean * uniform()  # eq. 7
    vigour = rng.standard_normal(herd.shape) * math.exp(2 - 2 * progress)  # eq. 8
    low, high = herd.min(axis=0), herd.max(axis=0)
    opposite = (uniform() * (low + high) - herd).clip(low, high)  # eq. 16
    first_half = np.arange(count)[:, None] < count / 2

    solitary = (
        best - np.abs((one_or_two() * bachelors - one_or_two() * herd) * vigour) * coefficient()
    )  # eq. 6
    maternal = bachelors + coefficient() + (one_or_two() * best - one_or_two() * anyone()) * coefficient()
    roaming = np.where(  # eq. 17
        first_half,
        best - (anyone() + _levy(rng, herd.shape) * herd),
        best - (herd.mean(axis=0) - opposite) * coefficient(),
    )
    migrating = np.where(  # eq. 15
        first_half,
        best - coefficient() * (opposite - anyone()) + coefficient() * (herd - uniform() * anyone()),
        herd * (1 + rng.standard_normal((count, 1))),
    )
    return np.asarray(np.stack([solitary, maternal, roaming, migrating], axis=1).reshape(4 * count, -1))


def _levy(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Mantegna's method, eqs. 20 and 21."""
    a = _LEVY_EXPONENT
    sigma = math.gamma(1 + a) * math.sin(math.pi * a / 2) / (math.gamma((1 + a) / 2) * a * 2 ** ((a - 1) / 2))
    return np.asarray(
        0.05 * rng.normal(0, sigma ** (1 / a), shape) / np.abs(rng.normal(size=shape)) ** (1 / a)
    )


def _return_inside(run: Run, points: Floats, best: Floats) -> Floats:
    """Eq. 22: a coordinate that left the bounds comes back near the best gazelle's."""
    step = _EPSILON * run.rng.random(points.shape) * (run.upper - run.lower)
    inside = np.where(points > run.upper, best - step, np.where(points < run.lower, best + step, points))
    return inside.clip(run.lower, run.upper)
