"""Cross-fitting: each member misses one fold, so the ensemble brings its own validation."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import Network, run_branch
from pvtrainer.networks.dataset import Dataset
from pvtrainer.networks.gradient import Branch, Cases, Loss, Shape, fit_branch
from pvtrainer.training.folds import FOLDS
from pvtrainer.workers import Workers


@dataclass(frozen=True)
class Effort:
    """How much a full fit may spend. `parameters` keeps the bundle small."""

    steps: int
    members_a_fold: int = 1
    parameters: int = 40_000


@dataclass(frozen=True)
class Ensemble:
    data: Dataset
    members: tuple[Branch, ...]  # member n has not seen fold n % FOLDS

    def network(self, fold: int | None = None) -> Network:
        """All members, or only those that have not seen `fold`."""
        return self.data.network(self.members if fold is None else self.members[fold::FOLDS])

    def out_of_fold(self) -> Floats:
        """Standardised predictions for every row, each by members that did not see it."""
        y = np.zeros(self.data.cases.y.shape)
        for fold in range(FOLDS):
            rows = self.data.folds == fold
            y[rows] = np.mean(
                [run_branch(m, self.data.cases.x[rows]) for m in self.members[fold::FOLDS]], axis=0
            )
        return y


def fit_ensemble(
    data: Dataset,
    shape: Shape,
    effort: Effort,
    loss: Loss,
    seed: int,
    workers: Workers,
    stage: str,
    auxiliary: Dataset | None = None,
) -> Ensemble:
    """`auxiliary` holds rows of a similar problem to learn from as well. They are never validated on."""
    count = FOLDS * max(min(effort.members_a_fold, effort.parameters // (FOLDS * data.size(shape))), 1)
    # A short history is learned in fewer steps, and more would only memorise it.
    steps = min(effort.steps, max(len(data.folds) // 12, 300))
    both = data if auxiliary is None else _flagged(data, auxiliary)
    jobs = ((shape, both.rows(both.folds != n % FOLDS), steps, seed * 1000 + n, loss) for n in range(count))
    members = workers.map(fit_branch, jobs, stage)
    return Ensemble(data, tuple(members if auxiliary is None else map(_unflagged, members)))


def _flagged(data: Dataset, auxiliary: Dataset) -> Dataset:
    """Both sets of rows, with a last input that lets a network learn how they differ."""
    x, y, weights = (
        np.concatenate([getattr(d.cases, part) for d in (data, auxiliary)]) for part in ("x", "y", "weights")
    )
    flag = (np.arange(len(x)) >= len(data.folds)).astype(np.float32)
    return Dataset(
        data.shell,
        Cases(np.column_stack([x, flag]), y, weights),
        np.concatenate([data.folds, auxiliary.folds]),
    )


def _unflagged(branch: Branch) -> Branch:
    """The branch with that last input fixed at zero, and removed."""
    first, second, *rest = branch
    if first.activation == "gaussian":
        second = replace(
            second, weights=second.weights * np.exp(-first.bias * first.weights[-1] ** 2)[:, None]
        )
    return (replace(first, weights=first.weights[:-1]), second, *rest)
