"""What both mountain gazelle optimisers share. Equation numbers are those of Ridha et al. (2025)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.search.moves import fittest, places, survivors
from pvtrainer.search.run import Run


@dataclass(frozen=True)
class Herd:
    """Gazelles, best first, at `progress` through a run. Each method draws anew, a row for each gazelle."""

    rng: np.random.Generator
    points: Floats
    progress: float

    @property
    def best(self) -> Floats:
        return np.asarray(self.points[0])

    def uniform(self) -> Floats:
        return self.rng.random((len(self.points), 1))

    def one_or_two(self) -> Floats:
        return np.asarray(1.0 + (self.uniform() < 0.5))

    def anyone(self, first: int = 0) -> Floats:
        count = len(self.points)
        return self.points.take(first + places(self.rng.random(count), count - first), axis=0)

    def coefficient(self) -> Floats:
        """Eqs. 9 and 10: one of four forms, at random."""
        a, size = -1 - self.progress, self.points.shape[1]
        forms = places(self.rng.random(len(self.points)), 4)
        counts = np.bincount(forms, minlength=4).tolist()
        n3, n4 = self.rng.standard_normal((2, counts[3], size))
        drawn = (
            (a + 1 + self.rng.random((counts[0], 1))).repeat(size, axis=1),
            a * self.rng.standard_normal((counts[1], size)),
            self.rng.random((counts[2], size)),
            n3 * n4**2 * np.cos(2 * self.rng.random((counts[3], 1)) * n3),
        )
        values = np.empty(self.points.shape)
        values[forms.argsort(kind="stable")] = np.concatenate(drawn)
        return values

    def bachelors(self) -> Floats:
        """Eq. 7: one of the worse two thirds, and the mean of a random third."""
        count = len(self.points)
        third = math.ceil(count / 3)
        some = self.points.take(places(self.rng.random((third, count)), count), axis=0).sum(axis=0) / third
        return np.asarray(self.anyone(third - 1) * self.uniform() + some * self.uniform())

    def solitary(self, bachelors: Floats) -> Floats:
        """Eqs. 6 and 8."""
        vigour = self.rng.standard_normal(self.points.shape) * math.exp(2 - 2 * self.progress)
        apart = self.one_or_two() * bachelors - self.one_or_two() * self.points
        return np.asarray(self.best - np.abs(apart * vigour) * self.coefficient())

    def maternal(self, bachelors: Floats) -> Floats:
        """Eq. 11."""
        apart = self.one_or_two() * self.best - self.one_or_two() * self.anyone()
        return bachelors + self.coefficient() + apart * self.coefficient()


def breed(run: Run, offspring: Callable[[Run, Herd], Floats]) -> None:
    """Every gazelle makes four young an iteration, which are scored as one batch. The best stay."""
    points, losses = fittest(*run.start(), run.population)
    for progress in run.iterations(4 * run.population):
        young = offspring(run, Herd(run.rng, points, progress))
        points, losses = survivors(points, losses, young, run.evaluate(young), run.population)


def by_parent(*kinds: Floats) -> Floats:
    """The young of the best gazelle first, so that a budget which ends in a batch still tries each kind."""
    return np.concatenate(kinds, axis=1).reshape(-1, kinds[0].shape[1])
