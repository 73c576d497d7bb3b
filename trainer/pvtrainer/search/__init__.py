"""Metaheuristic search. Nothing here knows about PV."""

import contextlib
import importlib
import pkgutil
import sys
from collections.abc import Callable

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search import optimisers
from pvtrainer.search.run import BudgetSpent, Objective, Run

OPTIMISERS = tuple(module.name for module in pkgutil.iter_modules(optimisers.__path__))
LEAST_POPULATION = 4  # differential evolution moves each member by three others


def minimise(
    optimiser: str,
    objective: Objective,
    bounds: tuple[Floats, Floats],
    *,
    population: int,
    seed: int,
    budget: int | None = None,
    iterations: int | None = None,
    first: Floats | None = None,
    progress: Callable[[float], None] = lambda _share: None,
) -> Run:
    """Spend `budget` evaluations, or else run `iterations`, whose cost differs between optimisers.

    `first` is a known good point to include in the first population.
    """
    if (budget is None) == (iterations is None) or population < LEAST_POPULATION:
        raise ValueError(f"give a budget or iterations, and a population of {LEAST_POPULATION} or more")
    rng = np.random.default_rng(seed)
    run = Run(objective, *bounds, budget or sys.maxsize, population, rng, first, iterations, progress)
    search: Callable[[Run], None] = importlib.import_module(f"{optimisers.__name__}.{optimiser}").search
    with contextlib.suppress(BudgetSpent):
        search(run)
    return run
