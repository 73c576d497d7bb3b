"""An MLP, plain or cascade-forward, as one vector of weights: its outputs, its Jacobian and its layers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import ACTIVATIONS, Activation, Layer
from pvtrainer.networks.gradient import Branch

# A branch has no connections that skip a layer. A cascade's earlier values ride through each layer
# instead, scaled into a range where its activation is straight: (input, value, slope) there.
_STRAIGHT = {"tanh": (0, 0, 1), "sine": (0, 0, 1), "sigmoid": (0, 0.5, 0.25), "relu": (1, 1, 1)}
_SHRINK = 2.0**-7


@dataclass(frozen=True)
class Stack:
    """In a cascade each layer reads the inputs and every layer before it. The output is linear.

    Arrays have a column for each case. A layer's weights are (what it reads and then its bias, unit).
    """

    widths: tuple[int, ...]  # inputs, hidden layers, outputs
    activation: Activation
    cascade: bool = False

    @cached_property
    def shapes(self) -> list[tuple[int, int]]:
        reads = np.cumsum(self.widths[:-1]).tolist() if self.cascade else self.widths[:-1]
        return [(count + 1, units) for count, units in zip(reads, self.widths[1:], strict=True)]

    @property
    def size(self) -> int:
        return sum(reads * units for reads, units in self.shapes)

    def initial(self, rng: np.random.Generator) -> Floats:
        gain = 3.0 if self.activation == "sigmoid" else 1.0
        layers = [rng.normal(0, gain / np.sqrt(shape[0]), shape) for shape in self.shapes]
        layers[-1] *= 0.3 / gain
        return np.asarray(np.concatenate([layer.ravel() for layer in layers]), np.float32)

    def forward(self, values: Floats, x: Floats) -> tuple[list[Floats], list[Floats]]:
        """What each layer read, and its sums. The last sums are the outputs."""
        ones = np.ones((1, x.shape[1]), np.float32)
        reads, sums = [np.concatenate([x, ones])], list[Floats]()
        for weights in self._layers(values):
            if sums:
                earlier = [reads[-1][:-1]] if self.cascade else []
                reads.append(np.concatenate([*earlier, ACTIVATIONS[self.activation](sums[-1]), ones]))
            sums.append(weights.T @ reads[-1])
        return reads, sums

    def jacobian(self, values: Floats, reads: list[Floats], sums: list[Floats], out: Floats) -> None:
        """Fill `out`, of shape (weight, output, case)."""
        layers, outputs, end = self._layers(values), self.widths[-1], len(values)
        delta = np.broadcast_to(np.eye(outputs, dtype=np.float32)[..., None], (outputs, *out.shape[1:]))
        later = np.zeros((len(reads[-1]) - 1, 1, 1), np.float32)
        for depth in reversed(range(len(layers))):
            weights = layers[depth]
            block = out[end - weights.size : end].reshape(*weights.shape, *out.shape[1:])
            np.multiply(reads[depth][:, None, None], delta, out=block)
            end -= weights.size
            if depth:
                pull = (weights[:-1] @ delta.reshape(len(delta), -1)).reshape(-1, *out.shape[1:])
                if self.cascade:
                    later = pull = pull + later[: len(pull)]
                units = self.widths[depth]
                delta = pull[-units:] * self._slope(sums[depth - 1], reads[depth][-units - 1 : -1])[:, None]

    def branch(self, values: Floats) -> Branch:
        *hidden, last = self._layers(values.astype(float))
        layers = []
        at, level, slope = _STRAIGHT[self.activation]
        # The values that a layer reads are `gain * (what the last one gave - zero)`.
        gain, zero = np.ones(self.widths[0]), np.zeros(self.widths[0])
        for depth, weights in enumerate((*hidden, last)):
            units, carried = weights.shape[1], len(gain) * (self.cascade and depth < len(hidden))
            matrix = gain[:, None] * np.hstack([_SHRINK * np.eye(len(gain), carried), weights[:-1]])
            bias = np.append(np.full(carried, at), weights[-1]) - zero @ matrix
            activation = self.activation if depth < len(hidden) else "linear"
            layers.append(Layer(matrix.astype(np.float32), bias.astype(np.float32), activation))
            gain = np.append(np.full(carried, 1 / (slope * _SHRINK)), np.ones(units))
            zero = np.append(np.full(carried, level), np.zeros(units))
        return tuple(layers)

    def _layers(self, values: Floats) -> list[Floats]:
        layers, at = [], 0
        for rows, units in self.shapes:
            layers.append(values[at : at + rows * units].reshape(rows, units))
            at += rows * units
        return layers

    def _slope(self, sums: Floats, y: Floats) -> Floats:
        if self.activation == "sine":
            return np.cos(sums)
        if self.activation == "relu":
            return (sums > 0).astype(np.float32)
        return np.asarray(1 - y * y if self.activation == "tanh" else y * (1 - y))
