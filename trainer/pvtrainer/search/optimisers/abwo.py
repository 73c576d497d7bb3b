"""The adaptive black widow optimiser of Liu et al. (2022).

Their prose starts beta within 0 to 1 and their eq. 4 starts it at 5. The equation is followed, since
only a beta above 1 lets a child leave the span of its parents, which is the stated aim.
"""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.run import Run
from pvtrainer.search.widows import breed


def search(run: Run) -> None:
    breed(run, second_child)


def second_child(one: Floats, other: Floats, alpha: Floats, remaining: float) -> Floats:
    """Eqs. 4 and 5. Nothing in them is random, so a pair's second children are all alike."""
    return np.broadcast_to(one + 5 * remaining * (other - one), alpha.shape)
