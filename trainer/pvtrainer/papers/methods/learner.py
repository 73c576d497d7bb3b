"""What every learner is: a frozen description that turns scaled cases into a fitted model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import run_branch
from pvtrainer.networks.gradient import Branch
from pvtrainer.workers import Workers

MOST_ROWS = 10_000  # about as many as the largest of the papers' data sets


@dataclass(frozen=True)
class Job:
    seed: int = 0
    published: bool = False  # the paper's budget, not a practical one
    brief: bool = False  # only far enough to tell a hopeless candidate
    workers: Workers = field(default_factory=Workers)
    progress: Callable[[float], None] = lambda _share: None

    def sample(self, x: Floats, y: Floats, practical_rows: int) -> tuple[Floats, Floats]:
        return thinned(x, y, MOST_ROWS if self.published else practical_rows)


@dataclass(frozen=True)
class Fitted:
    description: str
    predict: Callable[[Floats], Floats]
    export: Callable[[], Branch] | None  # None where no network can stand for it
    history: tuple[float, ...] = ()  # a search's best RMSE after each evaluation
    abandoned: int = 0

    def in_units(self, unit: float) -> "Fitted":
        """With its history in a unit that is `unit` times smaller."""
        return replace(self, history=tuple(error * unit for error in self.history))


class Learner(Protocol):
    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        """`x` is (case, input) and `y` is (case, output), in order of time, both within -1 and 1."""


def as_fitted(description: str, branch: Branch) -> Fitted:
    return Fitted(description, partial(run_branch, branch), lambda: branch)


def thinned(x: Floats, y: Floats, most: int) -> tuple[Floats, Floats]:
    """At most so many cases, still in order. A regular stride would always pick the same hours."""
    if len(x) <= most:
        return x, y
    rows = np.sort(np.random.default_rng(0).choice(len(x), most, replace=False))
    return x[rows], y[rows]
