"""Social spider optimisation (Cuevas et al., 2013).

It works in the unit cube, since a vibration fades with the square of a distance and so needs a scale.
The females come first in the colony.
"""

import numpy as np

from pvedge.arrays import Bools, Floats
from pvtrainer.search.run import Run

_ATTRACTION = 0.7
_JITTER = 0.1
_MATING_RADIUS = 0.5


def search(run: Run) -> None:
    points, losses = run.start()
    span = run.upper - run.lower
    colony = (points - run.lower) / np.where(span > 0, span, 1)
    females = int((0.9 - 0.25 * run.rng.random()) * run.population)
    weights = weigh(losses)
    for _ in run.iterations(run.population):
        colony = move(run.rng, colony, weights, females).clip(0, 1)
        losses = run.evaluate(run.inside(run.lower + colony * span))
        weights = weigh(losses)
        if len(young := mate(run.rng, colony, weights, females)):
            for child, loss in zip(young, run.evaluate(run.inside(run.lower + young * span)), strict=True):
                if loss < losses[worst := losses.argmax()]:
                    colony[worst], losses[worst] = child, loss
            weights = weigh(losses)


def weigh(losses: Floats) -> Floats:
    """1 for the best spider, and nearly 0 for the worst."""
    losses = np.minimum(losses, 1e300)
    worst = losses.max()
    return np.asarray((worst - losses) / (worst - losses.min() + 1e-300) + 1e-12)


def move(rng: np.random.Generator, colony: Floats, weights: Floats, females: int) -> Floats:
    count, best = len(colony), weights.argmax()
    squares, rows = _squared_distances(colony, colony), np.arange(count)
    vibrations = weights * np.exp(-squares)  # (hearer, sender)
    # A female listens for heavier spiders, and a male for females.
    heard = weights > weights[:, None]
    heard[females:] = rows < females
    nearest = np.where(heard, squares, np.inf).argmin(axis=1)
    alpha, beta, delta, mood = rng.random((4, count))
    sign = np.where((mood < _ATTRACTION) | (rows >= females), 1.0, -1.0)
    to_nearest = sign * alpha * vibrations[rows, nearest] * heard[rows, nearest]
    to_best = sign * beta * vibrations[:, best] * (rows < females)
    steps = to_nearest[:, None] * (colony.take(nearest, axis=0) - colony)
    steps += to_best[:, None] * (colony[best] - colony)
    steps += _JITTER * delta[:, None] * (rng.random(colony.shape) - 0.5)
    males, weights = colony[females:], weights[females:]
    huddle = alpha[females:, None] * (weights @ males / weights.sum() - males)
    np.copyto(steps[females:], huddle, where=~_dominant(weights)[:, None])
    return np.asarray(colony + steps)


def mate(rng: np.random.Generator, colony: Floats, weights: Floats, females: int) -> Floats:
    """A child for each dominant male with females in range. Each coordinate is one parent's, by weight."""
    fathers = females + np.flatnonzero(_dominant(weights[females:]))
    parents = _squared_distances(colony[fathers], colony) < _MATING_RADIUS**2
    parents[:, females:] = False
    if not (mated := parents.any(axis=1)).any():
        return colony[:0]
    parents[np.arange(len(fathers)), fathers] = True
    wheels = np.cumsum(parents[mated] * weights, axis=1)
    spins = rng.random((len(wheels), colony.shape[1], 1)) * wheels[:, -1:, None]
    return np.asarray(colony[(wheels[:, None] > spins).argmax(axis=2), np.arange(colony.shape[1])])


def _dominant(weights: Floats) -> Bools:
    """Above the males' median."""
    return np.asarray(weights > np.sort(weights)[(len(weights) - 1) // 2])


def _squared_distances(some: Floats, others: Floats) -> Floats:
    return np.asarray(
        (some * some).sum(axis=1)[:, None] + (others * others).sum(axis=1) - 2 * some @ others.T
    )
