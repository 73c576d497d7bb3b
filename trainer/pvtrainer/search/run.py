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
    fixed_iterations: int | None = None
    progress: Callable[[float], None] = lambda _share: None
    best: Floats = field(default_factory=lambda: np.zeros(0))
    best_loss: float = np.inf
    spent: int = 0
    batches: list[Floats] = field(default_factory=list)  # every loss, as it was scored

    @property
    def history(self) -> list[float]:
        """The best loss after each evaluation."""
        return list(np.minimum.accumulate(np.concatenate(self.batches)).tolist())

    def uniform(self, count: int) -> Floats:
        return self.lower + self.rng.random((count, len(self.lower))) * (self.upper - self.lower)

    def inside(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def start(self) -> tuple[Floats, Floats]:
        """The first population and its losses."""
        points = self.uniform(self.population)
        if self.first is not None:
            points[0] = self.first
        return points, self.evaluate(points)

    def iteration_count(self, evaluations_each: int) -> int:
        """As many as were asked for, or as the rest of the budget allows."""
        return self.fixed_iterations or max(-((self.spent - self.budget) // evaluations_each), 1)

    def iterations(self, evaluations_each: int) -> Iterator[float]:
        """`t / T` for each iteration, from t = 1."""
        count = self.iteration_count(evaluations_each)
        for t in range(1, count + 1):
            yield t / count
            self.progress(t / count)

    def evaluate(self, points: Floats) -> Floats:
        """Raises BudgetSpent, after scoring as many of the points as the budget allows."""
        points = points[: self.budget - self.spent]
        losses: Floats = np.fmin(self.objective(points), np.inf, dtype=float)  # NaN is the worst loss
        self.batches.append(losses.copy())
        self.spent += len(losses)
        winner = losses.argmin()
        if losses[winner] < self.best_loss or not len(self.best):
            self.best, self.best_loss = points[winner].copy(), float(losses[winner])
        if self.spent >= self.budget:
            raise BudgetSpent
        return losses

    def keep_better(self, points: Floats, losses: Floats, trials: Floats) -> None:
        """Score `trials`. Each that is better takes its place in `points` and `losses`."""
        scored = self.evaluate(trials)
        np.copyto(points, trials, where=(scored < losses)[:, None])
        np.minimum(losses, scored, out=losses)
