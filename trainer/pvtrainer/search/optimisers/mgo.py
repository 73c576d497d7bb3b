"""The mountain gazelle optimiser, as Ridha et al. (2025) state it. Equation numbers are theirs."""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.gazelles import Herd, breed, by_parent
from pvtrainer.search.run import Run


def search(run: Run) -> None:
    breed(run, offspring)


def offspring(run: Run, herd: Herd) -> Floats:
    bachelors = herd.bachelors()
    distance = (np.abs(herd.points) + np.abs(herd.best)) * (2 * herd.uniform() - 1)  # eq. 13
    apart = herd.one_or_two() * herd.best - herd.one_or_two() * bachelors
    roaming = herd.points - distance + apart * herd.coefficient()  # eq. 12
    migrating = run.uniform(len(bachelors))  # eq. 14, which misprints the sign of the lower bound
    return run.inside(by_parent(herd.solitary(bachelors), herd.maternal(bachelors), roaming, migrating))
