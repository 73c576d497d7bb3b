"""Whole populations of small networks, scored in a few float32 matrix products.

A point of the search is every weight of one network. A case is a column here, so that each product and
activation runs along the long axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import Activation, Layer
from pvtrainer.networks.gradient import Branch
from pvtrainer.search.run import Objective

_CACHED_VALUES = 160_000  # activations in one batch: more would not stay in the processor's cache
_IN_PLACE: dict[Activation, Callable[[Floats], object]] = {
    "linear": lambda _: None,
    "relu": lambda z: np.maximum(z, 0, out=z),
    "sine": lambda z: np.sin(z, out=z),
    "tanh": lambda z: np.tanh(z, out=z),
    "sigmoid": lambda z: np.tanh(z, out=z),  # it is (1 + tanh(z / 2)) / 2, and the halves go in the weights
}
_NARROWEST, _WIDEST = 0.05, 1.0  # an RBF unit's sigma, over the root of the number of inputs


@dataclass(frozen=True)
class Perceptron:
    """One hidden layer, of 2n + 1 units for n inputs unless `units` is given."""

    hidden: Activation
    output: Activation
    units: int = 0
    biases: bool = True

    def describe(self, inputs: int, outputs: int) -> str:
        return f"MLP {inputs}-{self._units(inputs)}-{outputs} {self.hidden}"

    def size(self, inputs: int, outputs: int) -> int:
        units = self._units(inputs)
        return units * (inputs + outputs) + self.biases * (units + outputs)

    def branch(self, point: Floats, inputs: int, outputs: int) -> Branch:
        first, second, last_bias = (part[0] for part in self._split(point[None], inputs, outputs))
        bias = first[:, inputs] if self.biases else np.zeros(len(first), np.float32)
        return Layer(first[:, :inputs].T, bias, self.hidden), Layer(second.T, last_bias[:, 0], self.output)

    def objective(self, x: Floats, y: Floats) -> Objective:
        """The mean squared error of each point."""
        inputs, outputs, units = x.shape[1], y.shape[1], self._units(x.shape[1])
        halved_in, halved_out = self.hidden == "sigmoid", self.output == "sigmoid"
        columns = np.vstack([x.T, np.ones((int(self.biases), len(x)))]) / (1 + halved_in)
        columns = np.ascontiguousarray(columns, np.float32)
        target = np.ascontiguousarray(2 * y.T - 1 if halved_out else y.T, np.float32)
        batch = max(_CACHED_VALUES // (units * len(x)), 1)
        scale = 1 / (y.size * (1 + halved_out) ** 2)
        # Where each weight lies in a point. Without biases, the fold drops whatever is read for them.
        first, second, last_bias = self._split(
            np.arange(self.size(inputs, outputs), dtype=float)[None], inputs, outputs
        )
        last_places = np.concatenate([second, last_bias], axis=2).astype(np.intp).ravel()
        fold = np.diag(np.append(np.full(units, 0.5 if halved_in else 1), self.biases))
        fold[:units, units] = 0.5 * halved_in
        fold = (fold / (1 + halved_out)).astype(np.float32)

        @lru_cache(maxsize=4)
        def buffers(count: int) -> tuple[Floats, Floats]:
            """The same memory by unit, for one product over all networks, and by network."""
            hidden = np.ones((units + 1, count, len(x)), np.float32)  # the last stays 1, for the bias
            return hidden[:units].reshape(-1, len(x)), hidden.transpose(1, 0, 2)

        def batch_losses(weights: Floats, last: Floats) -> Floats:
            by_unit, by_network = buffers(len(last))
            weights = weights.transpose(1, 0, 2).reshape(len(by_unit), -1)
            _IN_PLACE[self.hidden](np.matmul(weights, columns, out=by_unit))
            output = last @ by_network
            _IN_PLACE[self.output](output)
            return _squares(output, target)

        def losses(points: Floats) -> Floats:
            points, count = points.astype(np.float32), len(points)
            weights = points[:, : first.size].reshape(count, units, -1)
            last = (
                points.take(last_places, axis=1).reshape(-1, units + 1).dot(fold).reshape(count, outputs, -1)
            )
            if count <= batch:
                return batch_losses(weights, last) * scale
            parts = (slice(at, at + batch) for at in range(0, count, batch))
            return np.concatenate([batch_losses(weights[part], last[part]) for part in parts]) * scale

        return losses

    def _units(self, inputs: int) -> int:
        return self.units or 2 * inputs + 1

    def _split(self, points: Floats, inputs: int, outputs: int) -> tuple[Floats, Floats, Floats]:
        """By point: (unit, input and bias), (output, unit) and (output, 1)."""
        points, count, units = points.astype(np.float32), len(points), self._units(inputs)
        middle = units * (inputs + self.biases)
        end = middle + units * outputs
        bias = points[:, end:, None] if self.biases else np.zeros((count, outputs, 1), np.float32)
        first, second = points[:, :middle], points[:, middle:end]
        return first.reshape(count, units, -1), second.reshape(count, outputs, units), bias


@dataclass(frozen=True)
class Radial:
    """Gaussian units without a bias. A point holds each unit's centre, width and weights, all in -1 to 1."""

    units: int

    def describe(self, inputs: int, outputs: int) -> str:
        return f"RBF {inputs}-{self.units}-{outputs}"

    def size(self, inputs: int, outputs: int) -> int:
        return self.units * (inputs + 1 + outputs)

    def branch(self, point: Floats, inputs: int, outputs: int) -> Branch:
        centres, gamma, weights = (part[0] for part in self._split(point[None], inputs))
        return Layer(centres.T, gamma[:, 0], "gaussian"), Layer(weights, np.zeros(outputs, np.float32))

    def objective(self, x: Floats, y: Floats) -> Objective:
        """The mean squared error of each point."""
        columns = np.vstack([2 * x.T, -np.ones(len(x)), -(x * x).sum(axis=1)]).astype(np.float32)
        target = np.ascontiguousarray(y.T, np.float32)
        batch = max(_CACHED_VALUES // ((self.units + y.shape[1]) * len(x)), 1)

        def batch_losses(points: Floats) -> Floats:
            centres, gamma, weights = self._split(points, x.shape[1])
            lengths = np.einsum("pui,pui->pu", centres, centres)[..., None]
            terms = gamma * np.concatenate([centres, lengths, np.ones_like(lengths)], axis=2)
            hidden = terms.reshape(-1, len(columns)) @ columns
            np.exp(np.maximum(hidden, -30, out=hidden), out=hidden)  # denormal numbers are slow
            output = weights.transpose(0, 2, 1) @ hidden.reshape(len(points), self.units, -1)
            return _squares(output, target) / y.size

        return lambda points: np.concatenate(
            [batch_losses(points[at : at + batch]) for at in range(0, len(points), batch)]
        )

    def _split(self, points: Floats, inputs: int) -> tuple[Floats, Floats, Floats]:
        units = points.astype(np.float32).reshape(len(points), self.units, -1)
        sigma = _NARROWEST + (units[..., inputs, None] + 1) * ((_WIDEST - _NARROWEST) / 2)
        return units[..., :inputs], 1 / (2 * inputs * sigma**2), units[..., inputs + 1 :]


def _squares(output: Floats, target: Floats) -> Floats:
    """Each network's sum of squared errors. `output` is overwritten."""
    output -= target
    flat = output.reshape(len(output), 1, -1)
    return np.asarray((flat @ flat.transpose(0, 2, 1)).ravel())
