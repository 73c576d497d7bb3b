"""The seagull optimisation algorithm, as Kaushaley et al. (2023) state it in eqs. 5 to 14.

A gull moves only to a better place, which is how their pseudocode's comparison is read here. The spiral
reaches 10^8, so most trials land on the bounds, as the weights in their table 5 did.
"""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.run import Run

_FREQUENCY = 2.0


def search(run: Run) -> None:
    gulls, losses = run.start()
    for progress in run.iterations(run.population):
        trials = attack(run.rng, gulls, run.best, _FREQUENCY * (1 - progress))
        run.keep_better(gulls, losses, run.inside(trials))


def attack(rng: np.random.Generator, gulls: Floats, best: Floats, a: float) -> Floats:
    share, turn = rng.random((2, len(gulls), 1))
    distance = np.abs(a * gulls + 2 * a * a * share * (best - gulls))
    k = 2 * np.pi * turn
    return np.asarray(distance * (np.exp(3 * k) * np.cos(k) * np.sin(k) * k) + best)  # u = v = 1
