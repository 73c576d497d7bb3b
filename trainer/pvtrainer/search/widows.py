"""What both black widow optimisers share. Equation numbers are those of Liu et al. (2022).

The paper has a cannibalism rate thin each brood, and also says that one child of each pair is kept.
The rate is followed here, as in the original optimiser; the paper gives no rates, so these are the usual.
"""

from collections.abc import Callable

import numpy as np

from pvedge.arrays import Floats, Ints
from pvtrainer.search.moves import fittest, places
from pvtrainer.search.run import Run

_PROCREATION, _CANNIBALISM, _MUTATION = 0.6, 0.44, 0.4

# From the parents, a random alpha for each mating, and (T - t + 1) / T, to the second children.
SecondChild = Callable[[Floats, Floats, Floats, float], Floats]


def breed(run: Run, second_child: SecondChild) -> None:
    widows, losses = fittest(*run.start(), run.population)
    size = widows.shape[1]
    pairs, mutating = round(_PROCREATION * run.population), round(_MUTATION * run.population)
    matings = max(size // 2, 1)
    each = 2 * pairs * matings + mutating
    count = run.iteration_count(each)
    for progress in run.iterations(each):
        one = places(run.rng.random(pairs), pairs)
        other = (one + 1 + places(run.rng.random(pairs), pairs - 1)) % pairs
        alpha = run.rng.random((pairs, matings, size))
        young = brood(widows[one, None], widows[other, None], alpha, 1 - progress + 1 / count, second_child)
        mutants = mutate(run.rng, widows[places(run.rng.random(mutating), pairs)])
        new = run.inside(np.concatenate([young.reshape(-1, size), mutants]))
        scored = run.evaluate(new)
        alive = np.append(uneaten(scored[:-mutating].reshape(pairs, -1)), np.arange(each - mutating, each))
        alive = alive[scored[alive].argsort(kind="stable")[: run.population]]
        mothers = np.unique(np.append(np.minimum(one, other), 0))  # the fitter of a pair eats the other
        widows, losses = fittest(
            np.concatenate([widows[mothers], new[alive]]),
            np.concatenate([losses[mothers], scored[alive]]),
            run.population,
        )


def brood(one: Floats, other: Floats, alpha: Floats, remaining: float, second_child: SecondChild) -> Floats:
    """(pair, child, variable). The first child of each mating is that of eq. 3."""
    return np.concatenate([other + alpha * (one - other), second_child(one, other, alpha, remaining)], axis=1)


def uneaten(losses: Floats) -> Ints:
    """Flat indices of the children that outlive their siblings. `losses` has a row for each brood."""
    broods, children = losses.shape
    kept = losses.argsort(axis=1)[:, : children - int(_CANNIBALISM * children)]
    return np.asarray(kept + children * np.arange(broods)[:, None]).ravel()


def mutate(rng: np.random.Generator, widows: Floats) -> Floats:
    """Each with two of its variables swapped."""
    count, size = widows.shape
    rows, one = np.arange(count), places(rng.random(count), size)
    other = (one + 1 + places(rng.random(count), size - 1)) % size
    mutants = widows.copy()
    mutants[rows, one], mutants[rows, other] = widows[rows, other], widows[rows, one]
    return mutants
