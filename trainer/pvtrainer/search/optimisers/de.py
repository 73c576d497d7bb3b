"""Differential evolution, rand/1/bin."""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.moves import places
from pvtrainer.search.run import Run

_WEIGHT, _CROSSOVER = 0.5, 0.9


def search(run: Run) -> None:
    points, losses = run.start()
    for _ in run.iterations(run.population):
        run.keep_better(points, losses, run.inside(trials(run.rng, points)))


def trials(rng: np.random.Generator, points: Floats) -> Floats:
    count, size = points.shape
    # A member's next three in a shuffled ring are three distinct others, at random.
    ring, partners = rng.permutation(count), np.empty((3, count), np.intp)
    partners[:, ring] = ring.take(np.arange(count) + np.arange(1, 4)[:, None], mode="wrap")
    base, plus, minus = points.take(partners, axis=0)
    crossed = rng.random(points.shape) < _CROSSOVER
    crossed[ring, places(rng.random(count), size)] = True
    return np.where(crossed, base + _WEIGHT * (plus - minus), points)
