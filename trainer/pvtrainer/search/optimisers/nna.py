"""The neural network algorithm (Sadollah et al., 2018)."""

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.run import Run

_BETA_DECAY = 0.99


def search(run: Run) -> None:
    points, losses = run.start()
    weights = _normalised(run.rng.random((run.population, run.population)))
    target, beta = weights[losses.argmin()], 1.0
    for _ in run.iterations(run.population):
        points, weights = update(run, points, weights, target, beta)
        points, before = run.inside(points), run.best_loss
        losses = run.evaluate(points)
        if run.best_loss < before:
            target = weights[losses.argmin()].copy()
        else:  # the best so far stays in the population
            points[losses.argmax()], weights[losses.argmax()] = run.best, target
        beta *= _BETA_DECAY


def update(run: Run, points: Floats, weights: Floats, target: Floats, beta: float) -> tuple[Floats, Floats]:
    """Each solution has a row of `weights` that sums to 1, and `target` is the best solution's."""
    rng, count = run.rng, len(points)
    points = points + weights @ points
    weights = np.abs(weights + 2 * rng.random(weights.shape) * (target - weights))
    biased = rng.random((count, 1)) < beta
    redrawn = np.where(rng.random(points.shape) < beta, run.uniform(count), points)
    points = np.where(biased, redrawn, points + 2 * rng.random(points.shape) * (run.best - points))
    weights = np.where(biased & (rng.random(weights.shape) < beta), rng.random(weights.shape), weights)
    return points, _normalised(weights)


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
