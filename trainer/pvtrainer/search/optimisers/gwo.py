"""The grey wolf optimiser, as Colak et al. (2020) state it in eqs. 6 to 12."""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.moves import fittest, survivors
from pvtrainer.search.run import Run


def search(run: Run) -> None:
    pack, losses = run.start()
    leaders, losses = fittest(pack, losses, 3)
    for progress in run.iterations(run.population):
        pack = run.inside(hunt(run.rng, pack, leaders, 2 * (1 - progress)))
        leaders, losses = survivors(leaders, losses, pack, run.evaluate(pack), 3)


def hunt(rng: np.random.Generator, pack: Floats, leaders: Floats, a: float) -> Floats:
    """The mean over the leaders of `leader - A |C leader - wolf|`, with A = 2a r1 - a and C = 2 r2."""
    r1, r2 = rng.random((2, len(leaders), *pack.shape))
    steps = (r1 - 0.5) * np.abs(r2 * (2 * leaders[:, None]) - pack)
    return np.asarray((leaders.sum(axis=0) - 2 * a * steps.sum(axis=0)) / len(leaders))
