"""The search for a network's family, sizes, activation, regularisation and inputs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import run_branch
from pvtrainer.networks.dataset import Dataset
from pvtrainer.networks.gradient import Cases, Loss, Shape, fit_branch
from pvtrainer.search import minimise
from pvtrainer.search.space import Choice, Real, Space, bounds, decode, encode, integers
from pvtrainer.training.ensemble import Effort, fit_ensemble
from pvtrainer.workers import Workers

FAMILIES = {"any": ("mlp", "mlp", "rbf"), "mlp": ("mlp",), "rbf": ("rbf",)}
_TRAINING_ROWS, _VALIDATION_ROWS = 30_000, 20_000
_HERD = 4
# A candidate gets a full trial only if a quarter of one comes this close to the best such start.
_HOPELESS = 1.02
_TRIAL_STEPS = 700
_FINAL = Effort(2500)


@dataclass(frozen=True)
class Design:
    shape: Shape
    groups: tuple[str, ...]

    def describe(self) -> str:
        sizes = "-".join(map(str, self.shape.sizes))
        rbf = self.shape.activation == "gaussian"
        family = f"RBF with {sizes} centres" if rbf else f"MLP {sizes} {self.shape.activation}"
        sparsity = f", sparsity {self.shape.sparsity:g}" if self.shape.sparsity else ""
        return f"{family}, decay {self.shape.decay:g}{sparsity}, inputs: {', '.join(self.groups)}"


@dataclass(frozen=True)
class SearchPlan:
    optimiser: str = "mgo"  # by tests/benchmarks/bench_default_search.py
    budget: int = 12  # evaluations for each network that is searched
    seed: int = 0
    family: str = "any"


@dataclass(frozen=True)
class Found:
    design: Design
    history: tuple[float, ...]  # the best validation error so far, relative to no network at all
    abandoned: int


def inputs_of(design: Design, groups: dict[str, tuple[str, ...]]) -> list[str]:
    return [name for group in design.groups for name in groups[group]]


def search_design(
    data: Dataset,
    groups: dict[str, tuple[str, ...]],
    start: Shape,
    loss: Loss,
    plan: SearchPlan,
    workers: Workers,
    stage: str,
    auxiliary: Dataset | None = None,
) -> Found:
    """The first of `groups` is always used. `start`, with all inputs, is in the first population."""
    groups = {name: inputs for name, inputs in groups.items() if set(inputs) & set(data.shell.inputs)}
    core, *optional = groups
    families = FAMILIES[plan.family]
    space: Space = {
        "family": Choice(families),
        "first": integers(16, 64, 8),
        "second": integers(0, 32, 8),
        "activation": Choice(("sigmoid", "relu", "tanh", "sine")),
        "decay": Real(0.01, 1.0, log=True),
        "sparsity": Real(0.0, 0.6),
        **{group: Choice((False, True, True)) for group in optional},
    }
    first: dict[str, Any] = dict(zip(("first", "second"), (*start.sizes, 0), strict=False))
    first |= vars(start) | {"family": families[0]} | dict.fromkeys(optional, True)

    def design_at(point: Floats) -> Design:
        genes = decode(space, point)
        return Design(_shape(genes), (core, *(group for group in optional if genes[group])))

    trials = _Trials(data, groups, loss, plan.seed, workers)

    def objective(points: Floats) -> Floats:
        losses = trials.score([design_at(point) for point in points])
        workers.progress(stage, trials.asked / plan.budget)
        return losses

    origin = encode(space, first)
    run = minimise(
        plan.optimiser,
        objective,
        bounds(space),
        budget=plan.budget,
        population=_HERD,
        seed=plan.seed,
        first=origin,
    )

    # The best of many noisy trials looks better than it is, so it must beat the start again, on every fold.
    def cross_validated(design: Design) -> float:
        inputs = inputs_of(design, groups)
        own, other = data.only(inputs), auxiliary and auxiliary.only(inputs)
        ensemble = fit_ensemble(own, design.shape, _FINAL, loss, plan.seed, workers, "", other)
        return _relative_error(ensemble.out_of_fold(), own.cases)

    finalists = list(dict.fromkeys([design_at(origin), design_at(run.best)]))
    winner = min(finalists, key=cross_validated) if len(finalists) > 1 else finalists[0]
    return Found(winner, tuple(run.history), trials.abandoned)


def _shape(genes: dict[str, Any]) -> Shape:
    decay = float(f"{genes['decay']:.1g}")
    if genes["family"] == "rbf":
        return Shape((genes["first"] + genes["second"],), "gaussian", decay)
    sizes = tuple(size for size in (genes["first"], genes["second"]) if size)
    return Shape(sizes, genes["activation"], decay, round(genes["sparsity"], 1))


@dataclass
class _Trials:
    """Cheap fits on a sample of three folds, scored on the other two."""

    data: Dataset
    groups: dict[str, tuple[str, ...]]
    loss: Loss
    seed: int
    workers: Workers
    losses: dict[Design, float] = field(default_factory=dict)
    best_start: float = np.inf
    asked: int = 0
    abandoned: int = 0

    def __post_init__(self) -> None:
        order = np.random.default_rng(self.seed).permutation(len(self.data.folds))
        held_out = self.data.folds[order] % 2 == 1
        rows = np.concatenate([order[~held_out][:_TRAINING_ROWS], order[held_out][:_VALIDATION_ROWS]])
        self.data = Dataset(self.data.shell, self.data.rows(rows), self.data.folds[rows])

    def score(self, designs: list[Design]) -> Floats:
        self.asked += len(designs)
        new = [design for design in dict.fromkeys(designs) if design not in self.losses]
        starts = dict(zip(new, self._fit(new, _TRIAL_STEPS // 4), strict=True))
        self.best_start = min([self.best_start, *starts.values()])
        hopeful = [
            d for d in new if starts[d] < _HOPELESS * self.best_start or (not self.losses and d == new[0])
        ]
        self.abandoned += len(new) - len(hopeful)
        self.losses |= starts | dict(zip(hopeful, self._fit(hopeful, _TRIAL_STEPS), strict=True))
        return np.array([self.losses[design] for design in designs])

    def _fit(self, designs: list[Design], steps: int) -> list[float]:
        held_out = self.data.folds % 2 == 1
        subsets = (self.data.only(inputs_of(design, self.groups)) for design in designs)
        jobs = (
            (design.shape, data.rows(~held_out), data.rows(held_out), steps, self.seed, self.loss)
            for design, data in zip(designs, subsets, strict=True)
        )
        return self.workers.map(_trial, jobs)


def _trial(shape: Shape, training: Cases, validation: Cases, steps: int, seed: int, loss: Loss) -> float:
    return _relative_error(
        run_branch(fit_branch(shape, training, steps, seed, loss), validation.x), validation
    )


def _relative_error(residuals: Floats, cases: Cases) -> float:
    """The RMSE over that of no network, with the predicted residuals at their best stacking weight."""
    agreed, claimed, total = (
        float((cases.weights * a * b).sum(dtype=float)) + 1e-12
        for a, b in ((residuals, cases.y), (residuals, residuals), (cases.y, cases.y))
    )
    stacking_weight = min(max(agreed / claimed, 0.1), 1.0)
    return float(np.sqrt(max(total - 2 * stacking_weight * agreed + stacking_weight**2 * claimed, 0) / total))
