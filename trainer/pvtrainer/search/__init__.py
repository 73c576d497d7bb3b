"""Metaheuristic search. Nothing here knows about PV."""

import contextlib
import importlib
import pkgutil
from collections.abc import Callable

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search import optimisers
from pvtrainer.search.run import BudgetSpent, Objective, Run

OPTIMISERS = tuple(module.name for module in pkgutil.iter_modules(optimisers.__path__))


def minimise(
    optimiser: str,
    objective: Objective,
    bounds: tuple[Floats, Floats],
    *,
    budget: int,
    population: int,
    seed: int,
    first: Floats | None = None,
) -> Run:
    """Spend `budget` evaluations. `first` is a known good point to include in the first population."""
    run = Run(objective, *bounds, budget, population, np.random.default_rng(seed), first)
    search: Callable[[Run], None] = importlib.import_module(f"{optimisers.__name__}.{optimiser}").search
    with contextlib.suppress(BudgetSpent):
        search(run)
    return run
