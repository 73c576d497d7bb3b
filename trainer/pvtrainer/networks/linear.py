"""A linear branch, by ridge regression that outliers cannot pull far."""

import numpy as np

from pvedge.arrays import Bools
from pvedge.model.network import Layer
from pvtrainer.networks.gradient import Branch, Cases


def fit_linear(cases: Cases, used: Bools, ridge: float, outlier_deviations: float) -> Branch:
    """Huber regression on the `used` inputs, by reweighted least squares."""
    x = np.column_stack([cases.x[:, used], np.ones(len(cases.x))]).astype(float)
    weights = np.zeros((cases.x.shape[1], cases.y.shape[1]), np.float32)
    bias = np.zeros(cases.y.shape[1], np.float32)
    for output, (y, given) in enumerate(zip(cases.y.T, cases.weights.T, strict=True)):
        mass, solution = given, np.zeros(x.shape[1])
        for _ in range(6):
            penalty = (ridge * mass.sum() + 1e-9) * np.eye(x.shape[1])
            solution = np.linalg.solve(x.T * mass @ x + penalty, x.T * mass @ y)
            error = np.abs(y - x @ solution)
            limit = outlier_deviations * np.sqrt((mass * error**2).sum() / max(mass.sum(), 1e-9)) + 1e-9
            mass = given * limit / np.maximum(error, limit)
        weights[used, output], bias[output] = solution[:-1], solution[-1]
    return (Layer(weights, bias),)
