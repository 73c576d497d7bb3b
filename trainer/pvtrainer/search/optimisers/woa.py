"""The whale optimisation algorithm, as Colak et al. (2020) state it in eqs. 22 to 24.

Its global search is only named there: as in the original, a whale with |A| >= 1 encircles a random one.
"""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.moves import places
from pvtrainer.search.run import Run


def search(run: Run) -> None:
    pod, _ = run.start()
    for progress in run.iterations(run.population):
        pod = run.inside(feed(run.rng, pod, run.best, 2 * (1 - progress)))
        run.evaluate(pod)


def feed(rng: np.random.Generator, pod: Floats, best: Floats, a: float) -> Floats:
    """Encircling and the spiral (with b = 1) are both `prey + gain |reach prey - whale|`."""
    r1, r2, p, turn, other = rng.random((5, len(pod)))
    big_a, turn, spirals = 2 * a * r1 - a, 2 * turn - 1, p >= 0.5
    gain = np.where(spirals, np.exp(turn) * np.cos(2 * np.pi * turn), -big_a)
    reach = np.where(spirals, 1.0, 2 * r2)
    prey = pod.take(places(other, len(pod)), axis=0)
    prey[spirals | (np.abs(big_a) < 1)] = best
    return np.asarray(prey + gain[:, None] * np.abs(reach[:, None] * prey - pod))
