"""The black widow optimiser, as Liu et al. (2022) state it."""

from pvedge.arrays import Floats
from pvtrainer.search.run import Run
from pvtrainer.search.widows import breed


def search(run: Run) -> None:
    breed(run, second_child)


def second_child(one: Floats, other: Floats, alpha: Floats, _remaining: float) -> Floats:
    """Eq. 3: the first child's mirror image."""
    return one + alpha * (other - one)
