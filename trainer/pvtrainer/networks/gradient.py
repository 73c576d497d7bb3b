"""Fits one MLP or RBF branch by Adam, on standardised data."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from pvedge.arrays import Floats
from pvedge.model.network import Activation, Layer, apply_layer

# A tuple is the pinball loss, at one quantile for each output.
Loss = Literal["squared", "huber"] | tuple[float, ...]
Branch = tuple[Layer, ...]

_BATCH = 256
_PEAK_RATE, _TUNING_RATE = 0.006, 0.004


@dataclass(frozen=True)
class Shape:
    """Hidden layers and their regularisation. An RBF network has one, with activation "gaussian".

    `sparsity` is a group lasso on an MLP's inputs: one that does not earn its place is switched off.
    """

    sizes: tuple[int, ...]
    activation: Activation
    decay: float
    sparsity: float = 0.0


@dataclass(frozen=True)
class Cases:
    """float32 rows. `weights` has the shape of `y`, and is zero where `y` is unknown."""

    x: Floats
    y: Floats
    weights: Floats


def fit_branch(
    shape: Shape, cases: Cases, steps: int, seed: int, loss: Loss = "squared", start: Branch | None = None
) -> Branch:
    """With `start`, that branch is tuned in smaller steps, and decays toward itself and not toward zero."""
    from pvtrainer.networks import compiled  # numba takes half a second to load, and only a fit needs it

    rng = np.random.default_rng(seed)
    tuning, start = start is not None, start or initial_branch(shape, cases, rng)
    # One flat vector behind all the layers lets Adam take a few large array operations a step.
    values = np.concatenate([part.ravel() for layer in start for part in (layer.weights, layer.bias)])
    gradient, moments = np.zeros_like(values), np.zeros((2, len(values)), np.float32)
    branch, slopes, decays = (_views(start, flat) for flat in (values, gradient, np.zeros_like(values)))
    for layer in decays:
        layer.weights[:] = 0 if layer.activation == "gaussian" else shape.decay
    decay = np.concatenate([part.ravel() for layer in decays for part in (layer.weights, layer.bias)])
    pace, anchor = np.ones_like(values), values.copy()
    peak_rate = _TUNING_RATE if tuning else _PEAK_RATE
    if shape.activation == "gaussian":  # gamma is small, and Adam's steps do not scale with it
        _views(start, pace)[0].bias[:] = start[0].bias
    # Rows are drawn by their weight, so that no step is spent on those that hardly count.
    chance = cases.weights.sum(axis=1, keepdims=True)
    weights = cases.weights / (np.maximum(chance, np.float32(1e-20)) * _BATCH)
    edges = np.cumsum(chance, dtype=float)
    draws = np.searchsorted(
        edges, (np.arange(steps * _BATCH) + rng.random()) * (edges[-1] / (steps * _BATCH))
    )
    # `take` would copy the whole of a transposed array at every step.
    parts = [np.ascontiguousarray(part) for part in (cases.x, cases.y, weights)]
    for step, rows in enumerate(rng.permutation(draws).reshape(steps, _BATCH), start=1):
        backpropagate(branch, slopes, Cases(*(a.take(rows, axis=0) for a in parts)), loss)
        rate = peak_rate * min(step / (0.05 * steps), (steps + 1 - step) / (0.95 * steps))
        compiled.adam_step(values, gradient, moments, pace, decay, rate, max(0.01, 1 / step))
        if tuning:
            values += np.float32(rate) * decay * anchor
        if shape.activation == "gaussian":
            np.maximum(branch[0].bias, 1e-4, out=branch[0].bias)
        elif shape.sparsity:
            compiled.shrink_rows(branch[0].weights, rate * shape.sparsity)
        if step % 64 == 0:  # the numbers of a dead unit would sink into denormals, which are slow
            for flat in (values, moments):
                flat[np.abs(flat) < 1e-20] = 0
    return tuple(Layer(layer.weights.copy(), layer.bias.copy(), layer.activation) for layer in branch)


def initial_branch(shape: Shape, cases: Cases, rng: np.random.Generator) -> Branch:
    layers, width = [], cases.x.shape[1]
    for units in shape.sizes:
        if shape.activation == "gaussian":
            weights = 0.7 * cases.x[rng.integers(len(cases.x), size=units)].T
            bias = np.full(units, 1 / width)
        else:
            gain = 2.0 if shape.activation == "sigmoid" else 1.0
            weights, bias = rng.normal(0, gain / np.sqrt(width), (width, units)), np.zeros(units)
        layers.append(Layer(weights.astype(np.float32), bias.astype(np.float32), shape.activation))
        width = units
    last = rng.normal(0, 0.1 / np.sqrt(width), (width, cases.y.shape[1])).astype(np.float32)
    return (*layers, Layer(last, np.zeros(cases.y.shape[1], np.float32)))


def backpropagate(branch: Branch, slopes: Branch, batch: Cases, loss: Loss) -> None:
    """Write the weighted loss's gradient into `slopes`."""
    from pvtrainer.networks import compiled

    sums, outputs = _forward(branch, batch.x)
    delta = outputs[-1] - batch.y
    if loss == "huber":
        delta = delta.clip(-1, 1)
    elif isinstance(loss, tuple):
        delta = (delta > 0) - np.array(loss, np.float32)
    delta = delta * batch.weights
    ones = np.ones(len(delta), delta.dtype)  # a product with these sums columns quicker than `sum` does
    for depth in reversed(range(len(branch))):
        layer, slope, x, y = branch[depth], slopes[depth], outputs[depth], outputs[depth + 1]
        if layer.activation == "gaussian":
            delta = delta * y
            slope.weights[:] = 2 * layer.bias * (x.T @ delta - layer.weights * delta.sum(axis=0))
            slope.bias[:] = (delta * np.log(np.maximum(y, 1e-30))).sum(axis=0) / layer.bias
            return
        if layer.activation != "linear":
            delta = np.ascontiguousarray(delta)
            compiled.times_derivative(
                compiled.CODES[layer.activation], sums[depth].ravel(), y.ravel(), delta.ravel()
            )
        np.matmul(x.T, delta, out=slope.weights)
        np.matmul(ones, delta, out=slope.bias)
        if depth:
            delta = delta.dot(layer.weights.T)


def _forward(branch: Branch, x: Floats) -> tuple[list[Floats], list[Floats]]:
    """Each layer's sums before its activation, and `x` followed by each layer's outputs."""
    from pvtrainer.networks import compiled

    sums, outputs = [], [x]
    for layer in branch:
        if layer.activation == "gaussian":
            z = y = apply_layer(layer, outputs[-1])
        else:
            z = y = outputs[-1].dot(layer.weights)
            compiled.add_bias(z, layer.bias)
            if layer.activation != "linear":
                y = np.empty_like(z)
                compiled.activate(compiled.CODES[layer.activation], z.ravel(), y.ravel())
        sums.append(z)
        outputs.append(y)
    return sums, outputs


def _views(branch: Branch, flat: Floats) -> Branch:
    """Layers shaped as those of `branch`, whose arrays are windows on `flat`."""
    layers, at = [], 0
    for layer in branch:
        middle = at + layer.weights.size
        end = middle + layer.bias.size
        layers.append(Layer(flat[at:middle].reshape(layer.weights.shape), flat[middle:end], layer.activation))
        at = end
    return tuple(layers)
