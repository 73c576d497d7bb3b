"""Learners that need no search."""

import warnings
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVR

from pvedge.arrays import Floats
from pvedge.model.network import Activation, Layer, run_branch
from pvtrainer.networks.gradient import Branch
from pvtrainer.papers.methods.learner import MOST_ROWS, Fitted, Job, Learner, as_fitted, thinned
from pvtrainer.papers.networks.descent import fit_descent
from pvtrainer.papers.networks.kernels import fewer_vectors, fit_elm, fit_lssvm, fit_rbf
from pvtrainer.papers.networks.marquardt import fit_marquardt
from pvtrainer.papers.networks.stack import Stack

_BRIEF_EPOCHS, _PRACTICAL_EPOCHS, _PUBLISHED_EPOCHS = 6, 60, 1000
_PRACTICAL_PRODUCTS = 2 * 10**9  # in one epoch: a large network gets fewer cases
_KERNEL_ROWS = 3000  # a kernel machine's cost grows with at least the square of its cases
_SVR_EPSILON = 0.001
# libsvm's work grows with C, to hours at the top of its range. These are iterations for each case.
_PRACTICAL_SVR_STEPS, _PUBLISHED_SVR_STEPS = 20, 1000


@dataclass(frozen=True)
class Mlp:
    """Up to three hidden layers, by Levenberg-Marquardt. With no sizes, one as wide as the input."""

    activation: Activation
    first: int = 0
    second: int = 0
    third: int = 0
    bayesian: bool = False
    cascade: bool = False
    # The first epochs set it anew, so candidates that differ in this alone count as one.
    damping: float = field(default=0.1, compare=False)

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        sizes = [size for size in (self.first, self.second, self.third) if size] or [x.shape[1]]
        stack = Stack((x.shape[1], *sizes, y.shape[1]), self.activation, self.cascade)
        affordable = _PRACTICAL_PRODUCTS // (stack.size**2 * y.shape[1])
        x, y = job.sample(x, y, min(max(affordable, MOST_ROWS // 10), MOST_ROWS))
        epochs = _BRIEF_EPOCHS if job.brief else _PUBLISHED_EPOCHS if job.published else _PRACTICAL_EPOCHS
        values = fit_marquardt(
            stack, x, y, bayesian=self.bayesian, damping=self.damping, epochs=epochs, seed=job.seed
        )
        kind = f"{'cascade-forward ' * self.cascade}MLP {'-'.join(map(str, stack.widths))} {self.activation}"
        rule = "Bayesian regularisation" if self.bayesian else "Levenberg-Marquardt"
        return as_fitted(f"{kind} by {rule}", stack.branch(values))


@dataclass(frozen=True)
class Descent:
    units: int
    steps: int

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        branch = fit_descent(*job.sample(x, y, _KERNEL_ROWS), self.units, self.steps, job.seed)
        return as_fitted(f"MLP {x.shape[1]}-{self.units}-{y.shape[1]} sigmoid by gradient descent", branch)


@dataclass(frozen=True)
class Elm:
    units: int
    activation: Activation

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        branch = fit_elm(*thinned(x, y, MOST_ROWS), self.units, self.activation, job.seed)
        return as_fitted(f"ELM of {self.units} {self.activation} units", branch)


@dataclass(frozen=True)
class Rbf:
    units: int

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        branch = fit_rbf(*thinned(x, y, MOST_ROWS), self.units, job.seed)
        return as_fitted(f"RBF with {self.units} k-means centres", branch)


@dataclass(frozen=True)
class Lssvm:
    c: float = 100.0
    gamma: float = 1.0

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        x, y = thinned(x, y, _KERNEL_ROWS)
        branch = fit_lssvm(x, y, self.c, self.gamma)

        def predict(cases: Floats) -> Floats:  # in parts, since each case meets every support vector
            parts = np.array_split(cases.astype(float), len(cases) // 1000 + 1)
            return np.concatenate([run_branch(branch, part) for part in parts])

        description = f"LSSVM, C {self.c:g}, gamma {self.gamma:g}"
        return Fitted(description, predict, lambda: fewer_vectors(x, self.gamma, x, predict(x), job.seed))


@dataclass(frozen=True)
class Svr:
    """One machine for each output. The defaults are libsvm's: a gamma of 0 is one over the inputs."""

    kernel: str
    c: float = 1.0
    gamma: float = 0.0

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        x, y = job.sample(x, y, _KERNEL_ROWS)
        gamma = self.gamma or 1 / x.shape[1]
        steps = len(x) * (_PUBLISHED_SVR_STEPS if job.published else _PRACTICAL_SVR_STEPS)
        make = partial(SVR, kernel=self.kernel, C=self.c, gamma=gamma, epsilon=_SVR_EPSILON, max_iter=steps)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # it is scored as it stands
            machines = [make().fit(x, output) for output in y.T]

        def predict(cases: Floats) -> Floats:
            return np.column_stack([machine.predict(cases) for machine in machines])

        def export() -> Branch:
            if self.kernel == "linear":
                weights, bias = np.vstack([m.coef_ for m in machines]).T, [m.intercept_[0] for m in machines]
                return (Layer(weights.astype(np.float32), np.array(bias, np.float32)),)
            vectors = np.concatenate([x[:1], *(machine.support_vectors_ for machine in machines)])
            return fewer_vectors(vectors, gamma, x, predict(x), job.seed)

        width = f", gamma {gamma:.2g}" * (self.kernel == "rbf")
        return Fitted(f"SVR {self.kernel}, C {self.c:g}{width}", predict, export)


@dataclass(frozen=True)
class Forest:
    """`leaf_rows` is the least size of a leaf, and each tree draws `sample_tenths` of the cases."""

    trees: int = 100
    leaf_rows: int = 10
    predictors: int = 1
    sample_tenths: int = 10

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        x, y = job.sample(x, y, MOST_ROWS // 2)
        forest = RandomForestRegressor(
            self.trees // 10 if job.brief else self.trees,
            min_samples_leaf=self.leaf_rows,
            max_features=min(self.predictors, x.shape[1]),
            max_samples=max(len(x) * self.sample_tenths // 10, 1),
            random_state=job.seed,
        ).fit(x, y if y.shape[1] > 1 else y[:, 0])
        description = f"forest of {self.trees} trees, leaves of {self.leaf_rows} rows"
        return Fitted(description, lambda cases: forest.predict(cases).reshape(len(cases), -1), None)


@dataclass(frozen=True)
class Polynomial:
    """A straight line from a network's output to the target, fitted on the training cases alone."""

    network: Learner

    def fit(self, x: Floats, y: Floats, job: Job) -> Fitted:
        fitted = self.network.fit(x, y, job)
        assert fitted.export is not None
        *hidden, last = fitted.export()
        lines = [
            np.linalg.lstsq(np.vander(given, 2), wanted, rcond=None)[0]
            for given, wanted in zip(fitted.predict(x).T.astype(float), y.T, strict=True)
        ]
        slope, offset = np.array(lines, np.float32).T
        branch = (*hidden, Layer(last.weights * slope, last.bias * slope + offset))
        staged = as_fitted(f"{fitted.description}, then a straight line", branch)
        return replace(staged, history=fitted.history, abandoned=fitted.abandoned)
