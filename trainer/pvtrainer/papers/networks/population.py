"""Whole populations of small networks, scored at once in float32.

A point of the search is every weight of one network. A case is a column here, so that each product and
activation runs along the long axis.
"""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import Activation, Layer
from pvtrainer.networks.gradient import Branch
from pvtrainer.search.run import Objective

_CACHED_VALUES = 160_000  # activations in one batch: more would not stay in the processor's cache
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
        # numba takes half a second to load, which no other command should pay.
        from pvtrainer.networks.compiled import CODES
        from pvtrainer.papers.networks.fused import in_blocks, squared_errors

        inputs = x.shape[1]
        design = (inputs, self._units(inputs), int(self.biases), CODES[self.hidden], CODES[self.output])
        blocks = in_blocks(x), in_blocks(y, 1), in_blocks(np.ones((len(x), 1)), 1)
        return lambda points: squared_errors(np.ascontiguousarray(points, float), *blocks, design) / y.size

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
