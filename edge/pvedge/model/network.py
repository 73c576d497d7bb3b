"""The one description of a network, which numpy inference and the TFLite writer both read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pvedge.arrays import Columns, Floats

Activation = Literal["linear", "relu", "tanh", "sigmoid", "sine", "gaussian"]

ACTIVATIONS: dict[Activation, Callable[[Floats], Floats]] = {
    "linear": lambda x: x,
    "relu": lambda x: np.maximum(x, 0),
    "tanh": np.tanh,
    "sigmoid": lambda x: 0.5 + 0.5 * np.tanh(0.5 * x),
    "sine": np.sin,
    "gaussian": lambda x: np.exp(np.minimum(x, 0)),
}
# A reading far outside the training data must not throw a network far outside its range.
INPUT_LIMIT = 5.0


@dataclass(frozen=True)
class Layer:
    """`activation(x @ weights + bias)`, with weights of shape (inputs, units).

    A "gaussian" layer is an RBF layer: the columns of `weights` are its centres, and `bias` holds
    each unit's gamma in `exp(-gamma * |x - centre|²)`.
    """

    weights: Floats
    bias: Floats
    activation: Activation = "linear"


@dataclass(frozen=True)
class Network:
    """The sum of its branches, so that an ensemble and a linear bypass are one network."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    input_mean: Floats
    input_scale: Floats
    output_mean: Floats
    output_scale: Floats
    branches: tuple[tuple[Layer, ...], ...]

    @property
    def size(self) -> int:
        return sum(layer.weights.size + layer.bias.size for branch in self.branches for layer in branch)


def standardise(columns: Columns, names: tuple[str, ...], mean: Floats, scale: Floats) -> Floats:
    """The named columns as a float32 matrix, one row a case. An unknown value becomes the mean."""
    matrix = (np.array([columns[name] for name in names], dtype=np.float32).T - mean) / scale
    matrix[np.isnan(matrix)] = 0
    return np.ascontiguousarray(matrix.clip(-INPUT_LIMIT, INPUT_LIMIT), dtype=np.float32)


def apply_layer(layer: Layer, x: Floats) -> Floats:
    """One layer's outputs, (case, unit), for inputs `x` of shape (case, input)."""
    if layer.activation == "gaussian":
        squares = (x * x).sum(axis=1, keepdims=True) + (layer.weights * layer.weights).sum(axis=0)
        return ACTIVATIONS["gaussian"](layer.bias * (2 * x @ layer.weights - squares))
    return ACTIVATIONS[layer.activation](x @ layer.weights + layer.bias)


def run_branch(branch: tuple[Layer, ...], x: Floats) -> Floats:
    """The layers of one branch in turn, on `x` of shape (case, input)."""
    for layer in branch:
        x = apply_layer(layer, x)
    return x


def forward(network: Network, x: Floats) -> Floats:
    """Standardised inputs to standardised outputs: the part that a TFLite file holds."""
    total = np.zeros((len(x), len(network.outputs)), np.float32)
    for branch in network.branches:
        total += run_branch(branch, x)
    return total


def predict(network: Network, columns: Columns, run: Callable[[Floats], Floats] | None = None) -> Columns:
    """Named inputs to named outputs, in their own units. `run` stands in for `forward`."""
    x = standardise(columns, network.inputs, network.input_mean, network.input_scale)
    y = (run(x) if run else forward(network, x)) * network.output_scale.astype(float) + network.output_mean
    return dict(zip(network.outputs, y.T, strict=True))
