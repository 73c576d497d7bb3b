"""Learners that an optimiser drives: over a network's weights, or over another learner's settings."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.papers.methods.learner import Fitted, Job, Learner, as_fitted
from pvtrainer.papers.networks.population import Perceptron, Radial
from pvtrainer.search import minimise
from pvtrainer.search.space import Space, bounds, decode

_WEIGHT_ROWS, _TUNING_ROWS = 3000, 1000
_TUNING_POPULATION, _TUNING_BUDGET = 6, 30
_HELD_OUT = 4  # without cross-validation, one fold of so many scores a candidate
_BLOCKS_A_FOLD = 4
_HOPEFUL = 0.15  # a candidate gets a full trial if its brief one is in this share of the best so far


class Effort(NamedTuple):
    population: int
    iterations: int


@dataclass(frozen=True)
class WeightSearch:
    """Every weight, within plus and minus `bound`: one figure, or one for each number of inputs."""

    optimiser: str
    network: Perceptron | Radial
    bound: float | dict[int, float]
    published: Effort
    practical: Effort | None = None  # where the published effort is too slow

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        shape = x.shape[1], y.shape[1]
        bound = self.bound if isinstance(self.bound, int | float) else self.bound.get(shape[0], 10)
        upper = np.full(self.network.size(*shape), float(bound))
        effort = self.published if job.published else self.practical or self.published
        run = minimise(
            self.optimiser,
            self.network.objective(*job.sample(x, y, _WEIGHT_ROWS)),
            (-upper, upper),
            population=effort.population,
            iterations=effort.iterations,
            seed=job.seed,
            progress=job.progress,
        )
        description = f"{self.network.describe(*shape)}, weights by {self.optimiser.upper()}"
        fitted = as_fitted(description, self.network.branch(run.best, *shape))
        return replace(fitted, history=tuple(np.sqrt(run.history).tolist()))


@dataclass(frozen=True)
class Tuned:
    """The fields of `learner` that `space` names are searched, and the winner is fitted on all cases.

    Candidates are scored on blocks of the training cases that they did not see, never on test rows.
    `folds` is the paper's cross-validation, which a practical budget does without.
    """

    optimiser: str
    learner: Any  # a frozen dataclass that is a Learner
    space: Space
    published: Effort
    folds: int = 1

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        trials = _Trials(*job.sample(x, y, _TUNING_ROWS), self.folds if job.published else 1, job)

        def objective(points: Floats) -> Floats:
            return trials.score([self._candidate(point) for point in points])

        run = minimise(
            self.optimiser,
            objective,
            bounds(self.space),
            population=self.published.population if job.published else _TUNING_POPULATION,
            iterations=self.published.iterations if job.published else None,
            budget=None if job.published else _TUNING_BUDGET,
            seed=job.seed,
            progress=job.progress,
        )
        fitted = min(trials.errors, key=trials.errors.__getitem__).fit(x, y, job)
        job.progress(1)
        return replace(fitted, history=tuple(run.history), abandoned=trials.abandoned)

    def _candidate(self, point: Floats) -> Learner:
        # Two digits are as many as matter, and let near twins share one fit.
        genes = decode(self.space, point)
        rounded = {name: float(f"{v:.2g}") if isinstance(v, float) else v for name, v in genes.items()}
        candidate: Learner = replace(self.learner, **rounded)
        return candidate


@dataclass
class _Trials:
    """Validation errors, each candidate's found once."""

    x: Floats
    y: Floats
    folds: int
    job: Job
    errors: dict[Learner, float] = field(default_factory=dict)
    starts: list[float] = field(default_factory=list)  # the errors of the brief trials
    abandoned: int = 0

    def score(self, candidates: list[Learner]) -> Floats:
        if new := [candidate for candidate in dict.fromkeys(candidates) if candidate not in self.errors]:
            starts = dict(zip(new, self._errors(new, 1, brief=True), strict=True))
            self.starts += starts.values()
            limit = np.quantile(self.starts, _HOPEFUL, method="higher")
            hopeful = [candidate for candidate in new if starts[candidate] <= limit]
            self.errors |= zip(hopeful, self._errors(hopeful, self.folds, brief=False), strict=True)
            self.abandoned += len(new) - len(hopeful)
            # The others rank behind the best full trial by as much as they started behind the best start.
            scale = (min(self.errors.values()) + 1e-12) / (min(self.starts) + 1e-12)
            self.errors |= {c: (start + 1e-12) * scale for c, start in starts.items() if c not in self.errors}
        return np.array([self.errors[candidate] for candidate in candidates])

    def _errors(self, candidates: list[Learner], folds: int, brief: bool) -> list[float]:
        count = self.folds if self.folds > 1 else _HELD_OUT
        settings = (self.job.seed, self.job.published, brief)
        jobs = [(c, self.x, self.y, fold, count, *settings) for c in candidates for fold in range(folds)]
        errors = np.reshape(self.job.workers.map(_trial, jobs), (-1, folds)).mean(axis=1)
        return list(np.fmin(errors, 1e9).tolist())


def _trial(
    learner: Learner, x: Floats, y: Floats, fold: int, folds: int, seed: int, published: bool, brief: bool
) -> float:
    blocks = np.arange(len(x)) * folds * _BLOCKS_A_FOLD // len(x)
    held_out = (blocks + folds // 2) % folds == fold  # the first fold lies between others, not at an end
    fitted = learner.fit(x[~held_out], y[~held_out], Job(seed, published, brief))
    return float(np.sqrt(np.mean((fitted.predict(x[held_out]) - y[held_out]) ** 2)))
