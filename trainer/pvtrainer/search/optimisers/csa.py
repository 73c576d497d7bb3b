"""The crow search algorithm, as Kaushaley et al. (2023) state it in eqs. 3 and 4.

Eq. 3 prints a sum where the random share multiplies the flight, and eq. 4 remembers the new position.
"""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.moves import places
from pvtrainer.search.run import Run

_AWARENESS, _FLIGHT = 0.1, 2.0


def search(run: Run) -> None:
    crows, losses = run.start()
    memory = crows.copy()
    for _ in run.iterations(run.population):
        crows = run.inside(follow(run, crows, memory))
        run.keep_better(memory, losses, crows)


def follow(run: Run, crows: Floats, memory: Floats) -> Floats:
    """Each crow flies toward another's hiding place, or is noticed and lands anywhere."""
    other, share, noticed = run.rng.random((3, len(crows)))
    moved = crows + _FLIGHT * share[:, None] * (memory.take(places(other, len(crows)), axis=0) - crows)
    fooled = np.flatnonzero(noticed < _AWARENESS)
    moved[fooled] = run.uniform(len(fooled))
    return np.asarray(moved)
