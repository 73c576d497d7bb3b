"""Plain gradient descent for a sigmoid network without biases: eqs. 15 to 23 of Kaushaley et al. (2023)."""

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import ACTIVATIONS, Layer
from pvtrainer.networks.gradient import Branch

_RATE = 4.0  # on the mean gradient; the paper gives none


def fit_descent(x: Floats, y: Floats, units: int, steps: int, seed: int) -> Branch:
    """The paper's updates climb the error as printed, and fit one case at a time. These descend, on all."""
    rng, sigmoid = np.random.default_rng(seed), ACTIVATIONS["sigmoid"]
    x, y = (np.ascontiguousarray(values.T, np.float32) for values in (x, y))
    first, second = (
        rng.uniform(-1, 1, size).astype(np.float32) for size in ((units, len(x)), (len(y), units))
    )
    for _ in range(steps):
        hidden = sigmoid(first @ x)
        output = sigmoid(second @ hidden)
        delta = (output - y) * output * (1 - output) * (_RATE / y.size)
        first -= (second.T.dot(delta) * hidden * (1 - hidden)) @ x.T
        second -= delta @ hidden.T
    return tuple(Layer(w.T, np.zeros(len(w), np.float32), "sigmoid") for w in (first, second))
