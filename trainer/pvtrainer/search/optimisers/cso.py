"""Cuckoo search (Yang and Deb, 2009), with the Riyadh study's discovery rate.

The rate is read as the share of components that move, as that name says; some programs move the others.
"""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.moves import levy
from pvtrainer.search.run import Run

_STEP, _DISCOVERY = 0.01, 0.25


def search(run: Run) -> None:
    nests, losses = run.start()
    for _ in run.iterations(2 * run.population):
        run.keep_better(nests, losses, run.inside(fly(run.rng, nests, run.best)))
        run.keep_better(nests, losses, run.inside(rebuild(run.rng, nests)))


def fly(rng: np.random.Generator, nests: Floats, best: Floats) -> Floats:
    return nests + _STEP * levy(rng, nests.shape) * (nests - best)


def rebuild(rng: np.random.Generator, nests: Floats) -> Floats:
    count = len(nests)
    apart = nests.take(rng.permutation(count), axis=0) - nests.take(rng.permutation(count), axis=0)
    return np.asarray(nests + rng.random((count, 1)) * apart * (rng.random(nests.shape) < _DISCOVERY))
