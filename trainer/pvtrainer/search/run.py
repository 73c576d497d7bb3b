"""One run of an optimiser: its bounds, its budget and the best that it has found."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from pvedge.arrays import Floats

Objective = Callable[[Floats], Floats]  # (candidate, dimension) to one loss a candidate


class BudgetSpent(Exception):
    pass


@dataclass
class Run:
    objective: Objective
    lower: Floats
    upper: Floats
    budget: int
    population: int
    rng: np.random.Generator
    first: Floats | None = None
    best: Floats = field(default_factory=lambda: np.zeros(0))
    best_loss: float = np.inf
    history: list[float] = field(default_factory=list)  # the best loss after each evaluation

    def uniform(self, count: int) -> Floats:
        return self.rng.uniform(self.lower, self.upper, (count, len(self.lower)))

    def start(self) -> tuple[Floats, Floats]:
        """The first population and its losses."""
        points = self.uniform(self.population)
        if self.first is not None:
            points[0] = self.first
        return points, self.evaluate(points)

    def iterations(self, evaluations_each: int) -> Iterator[float]:
        """`t / T` for each iteration that the rest of the budget allows."""
        count = max(-((len(self.history) - self.budget) // evaluations_each), 1)
        return (t / count for t in range(1, count + 1))

    def evaluate(self, points: Floats) -> Floats:
        """Raises BudgetSpent, after scoring as many of the points as the budget allows."""
        points = points[: self.budget - len(self.history)]
        losses = np.nan_to_num(np.asarray(self.objective(points), dtype=float), nan=np.inf, posinf=np.inf)
        self.history += np.minimum(np.minimum.accumulate(losses), self.best_loss).tolist()
        if losses.min() < self.best_loss or not len(self.best):
            self.best, self.best_loss = points[losses.argmin()].copy(), float(losses.min())
        if len(self.history) >= self.budget:
            raise BudgetSpent
        return losses
