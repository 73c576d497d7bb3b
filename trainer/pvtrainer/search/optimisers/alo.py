"""The ant lion optimiser, as Colak et al. (2020) state it in eqs. 13 to 21.

Three things come from the original optimiser, where the paper is garbled or silent: the ratio is
`1 + 10^w t/T`; each end of a trap lies on a random side of its ant lion; and the wheel favours low losses
(here by rank, which also suits losses below zero).
"""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.moves import fittest, places, survivors
from pvtrainer.search.run import Run

_STAGES = ((0.95, 6), (0.9, 5), (0.75, 4), (0.5, 3), (0.1, 2))
# Only one step of a walk is used in an iteration, so ants pick from a stock that is walked once.
_WALKS, _MOST_STEPS = 1024, 1000


def search(run: Run) -> None:
    lions, losses = fittest(*run.start(), run.population)
    walks = random_walks(run.rng, min(run.iteration_count(run.population), _MOST_STEPS), _WALKS)
    wheel = np.cumsum(1 / np.arange(1, run.population + 1))
    for progress in run.iterations(run.population):
        chosen = lions.take(wheel.searchsorted(run.rng.random(run.population) * wheel[-1]), axis=0)
        shares = walks[round(progress * (len(walks) - 1))].take(
            places(run.rng.random((2, *lions.shape)), _WALKS)
        )
        ants = run.inside(trapped(run, chosen, lions[0], shares, ratio(progress)))
        lions, losses = survivors(lions, losses, ants, run.evaluate(ants), run.population)  # eq. 20


def random_walks(rng: np.random.Generator, steps: int, count: int) -> Floats:
    """(step, walk), each walk rescaled to span 0 to 1: eqs. 13 to 15."""
    walks = np.zeros((steps + 1, count))
    np.cumsum(np.where(rng.random((steps, count)) > 0.5, 1.0, -1.0), axis=0, out=walks[1:])
    low, high = walks.min(axis=0), walks.max(axis=0)
    return np.asarray((walks - low) / (high - low))


def ratio(progress: float) -> float:
    return next((1 + 10.0**w * progress for after, w in _STAGES if progress > after), 1.0)


def trapped(run: Run, chosen: Floats, elite: Floats, shares: Floats, shrink: float) -> Floats:
    """The mean of a walk around a chosen ant lion and one around the elite: eqs. 16 to 19 and 21."""
    sides = np.where(run.rng.random((2, 2, len(chosen), 1)) < 0.5, 1 / shrink, -1 / shrink)
    low, high = sides[0] * run.lower, sides[1] * run.upper
    around = low + shares * (high - low)
    return np.asarray((chosen + elite + around[0] + around[1]) / 2)
