"""The improved mountain gazelle optimiser of Ridha et al. (2025). Equation numbers are theirs.

Eq. 15 calls its draw both Gaussian and uniform: a mutation must be able to shrink, so it is Gaussian.
Eq. 17 leaves M undefined: it is the herd's mean, as its namesake in eq. 7 is a mean.
"""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.gazelles import Herd, breed, by_parent
from pvtrainer.search.moves import levy
from pvtrainer.search.run import Run

_EPSILON = 0.25  # eq. 22 only calls it small


def search(run: Run) -> None:
    breed(run, offspring)


def offspring(run: Run, herd: Herd) -> Floats:
    points, best, bachelors = herd.points, herd.best, herd.bachelors()
    low, high = points.min(axis=0), points.max(axis=0)
    opposite = (herd.uniform() * (low + high) - points).clip(low, high)  # eq. 16
    first_half = np.arange(len(points))[:, None] < len(points) / 2
    roaming = np.where(  # eqs. 17 and 20
        first_half,
        best - (herd.anyone() + 0.05 * levy(run.rng, points.shape) * points),
        best - (points.mean(axis=0) - opposite) * herd.coefficient(),
    )
    migrating = np.where(  # eq. 15
        first_half,
        best
        - herd.coefficient() * (opposite - herd.anyone())
        + herd.coefficient() * (points - herd.uniform() * herd.anyone()),
        points * (1 + run.rng.standard_normal((len(points), 1))),
    )
    young = by_parent(herd.solitary(bachelors), herd.maternal(bachelors), roaming, migrating)
    return return_inside(run, young, best)


def return_inside(run: Run, points: Floats, best: Floats) -> Floats:
    """Eq. 22: a coordinate that left the bounds comes back near the best gazelle's."""
    step = _EPSILON * run.rng.random(points.shape) * (run.upper - run.lower)
    return run.inside(
        np.where(points > run.upper, best - step, np.where(points < run.lower, best + step, points))
    )
