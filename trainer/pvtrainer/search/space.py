"""Continuous, integer and categorical choices, as points in the cube from -1 to 1.

Several optimisers drift toward the origin, so the origin is the middle of every range.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvedge.arrays import Floats


@dataclass(frozen=True)
class Real:
    low: float
    high: float
    log: bool = False

    def value(self, share: float) -> float:
        if self.log:
            return float(self.low * (self.high / self.low) ** share)
        return self.low + share * (self.high - self.low)

    def share(self, value: float) -> float:
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Choice:
    options: tuple[Any, ...]

    def value(self, share: float) -> Any:
        return self.options[min(int(share * len(self.options)), len(self.options) - 1)]

    def share(self, value: Any) -> float:
        return (self.options.index(value) + 0.5) / len(self.options)


def integers(low: int, high: int, step: int = 1) -> Choice:
    return Choice(tuple(range(low, high + 1, step)))


Space = Mapping[str, Real | Choice]


def bounds(space: Space) -> tuple[Floats, Floats]:
    return -np.ones(len(space)), np.ones(len(space))


def decode(space: Space, point: Floats) -> dict[str, Any]:
    shares = ((point.clip(-1, 1) + 1) / 2).tolist()
    return {name: axis.value(share) for (name, axis), share in zip(space.items(), shares, strict=True)}


def encode(space: Space, values: Mapping[str, Any]) -> Floats:
    return np.array([2 * axis.share(values[name]) - 1 for name, axis in space.items()])
