"""The inner loops of training, which numba compiles to the processor's own vector instructions.

numpy's float32 tanh looks values up in a table, and that is quick only with AVX-512, so the activations
here are plain arithmetic. Arrays are contiguous float32. numba renews its cache of a function when that
function's own file changes: after changing an activation, touch papers/networks/fused.py too.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from pvedge.arrays import Floats

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and products fused, but NaN stays NaN. Division by zero needs no check.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
f32 = np.float32  # a plain literal would make the arithmetic float64, at half the speed
LINEAR, RELU, TANH, SIGMOID, SINE = range(5)
CODES = {"linear": LINEAR, "relu": RELU, "tanh": TANH, "sigmoid": SIGMOID, "sine": SINE}


def compiled(function: _Function) -> _Function:
    """Compiled at its first call, and kept on disk for later runs where a folder can be written."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """For use inside compiled loops."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@inlined
def tanh(z: Any) -> Any:
    """A rational function, fitted for the least largest error, which is under 2e-6."""
    z = f32(7.2) if z > f32(7.2) else z
    z = f32(-7.2) if z < f32(-7.2) else z
    u = z * z
    above = f32(1) + u * (f32(0.122967805) + u * (f32(0.00227013681) + u * f32(3.88597579e-06)))
    below = f32(1) + u * (f32(0.456293041) + u * (f32(0.0210455256) + u * f32(0.000141471339)))
    return z * above / below


@inlined
def sine(z: Any) -> Any:
    """A polynomial in the share of a turn, within 2e-6 up to some ten radians."""
    turns = z * f32(1 / (2 * np.pi))
    turns -= np.rint(turns)
    u = turns * turns
    tail = f32(-76.5948522) + u * (f32(41.269575) + u * f32(-12.3719018))
    return turns * (f32(6.28318346) + u * (f32(-41.3414801) + u * (f32(81.5976509) + u * tail)))


@inlined
def activated(code: int, z: Any) -> Any:
    if code == TANH:
        return tanh(z)
    if code == SIGMOID:
        return f32(0.5) + f32(0.5) * tanh(f32(0.5) * z)
    if code == SINE:
        return sine(z)
    if code == RELU:
        return f32(0) if z < f32(0) else z
    return z


@compiled
def activate(code: int, sums: Floats, outputs: Floats) -> None:
    """Fill `outputs` from `sums`, both flat. A loop for each activation keeps the test out of the loops."""
    if code == TANH:
        for n in range(len(sums)):
            outputs[n] = activated(TANH, sums[n])
    elif code == SIGMOID:
        for n in range(len(sums)):
            outputs[n] = activated(SIGMOID, sums[n])
    elif code == SINE:
        for n in range(len(sums)):
            outputs[n] = activated(SINE, sums[n])
    elif code == RELU:
        for n in range(len(sums)):
            outputs[n] = activated(RELU, sums[n])
    else:
        for n in range(len(sums)):
            outputs[n] = sums[n]


@compiled
def times_derivative(code: int, sums: Floats, outputs: Floats, delta: Floats) -> None:
    """Multiply `delta` by the activation's derivative, in place. All three are flat."""
    if code == TANH:
        for n in range(len(delta)):
            delta[n] *= f32(1) - outputs[n] * outputs[n]
    elif code == SIGMOID:
        for n in range(len(delta)):
            delta[n] *= outputs[n] * (f32(1) - outputs[n])
    elif code == SINE:
        for n in range(len(delta)):
            delta[n] *= sine(sums[n] + f32(np.pi / 2))
    elif code == RELU:
        for n in range(len(delta)):
            delta[n] *= f32(1) if sums[n] > f32(0) else f32(0)


@compiled
def add_bias(sums: Floats, bias: Floats) -> None:
    """To each row of `sums`, in place."""
    for row in range(len(sums)):
        for unit in range(len(bias)):
            sums[row, unit] += bias[unit]


@compiled
def adam_step(
    values: Floats, gradient: Floats, moments: Floats, pace: Floats, decay: Floats, rate: float, fading: float
) -> None:
    """One step with decoupled weight decay, in place.

    `moments` holds the gradient's running mean and, renewed by the share `fading`, its running square.
    """
    mean, square = moments[0], moments[1]
    for n in range(len(values)):
        mean[n] += f32(0.1) * (gradient[n] - mean[n])
        square[n] += f32(fading) * (gradient[n] * gradient[n] - square[n])
        values[n] -= f32(rate) * (pace[n] * mean[n] / (np.sqrt(square[n]) + f32(1e-7)) + decay[n] * values[n])


@compiled
def shrink_rows(weights: Floats, amount: float) -> None:
    """The group lasso's step: each row is shortened by `amount`, down to zero, in place."""
    for row in range(len(weights)):
        squares = f32(0)
        for unit in range(weights.shape[1]):
            squares += weights[row, unit] * weights[row, unit]
        kept = max(f32(1) - f32(amount) / (np.sqrt(squares) + f32(1e-6)), f32(0))
        for unit in range(weights.shape[1]):
            weights[row, unit] *= kept
