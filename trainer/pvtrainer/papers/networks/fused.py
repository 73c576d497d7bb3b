"""The squared errors of many one-hidden-layer networks, in one compiled pass over the cases.

The cases lie in blocks that fit the processor's first cache. A unit's sum, its activation and its share of
the output are one loop, which runs along a block, so hidden values are never written out to main memory.
"""

from typing import Any

import numpy as np

from pvedge.arrays import Floats
from pvtrainer.networks.compiled import LINEAR, RELU, SIGMOID, SINE, TANH, activated, compiled, f32, inlined

_MOST_BLOCK_CASES = 512
_VECTOR_CASES = 32  # a multiple of this leaves no cases over for a slow loop
_FUSED_INPUTS = 4  # the first so many inputs are summed in the activation's own loop


def in_blocks(table: Floats, least_columns: int = _FUSED_INPUTS) -> Floats:
    """(case, column) as float32 (block, column, case), filled up with zeros."""
    cases, columns = table.shape
    blocks = -(-cases // _MOST_BLOCK_CASES)
    length = -(-cases // (blocks * _VECTOR_CASES)) * _VECTOR_CASES
    padded = np.pad(table, ((0, blocks * length - cases), (0, max(least_columns - columns, 0))))
    return np.ascontiguousarray(padded.reshape(blocks, length, -1).transpose(0, 2, 1), np.float32)


@compiled
def squared_errors(
    points: Floats, x: Floats, y: Floats, real: Floats, design: tuple[int, int, int, int, int]
) -> Floats:
    """Each network's sum over all cases and outputs. A point is laid out as in `Perceptron`.

    `x`, `y` and `real` come from `in_blocks`, and `real` is 1 for a case and 0 for the filling.
    `design` is the numbers of inputs and units, 1 if there are biases, and the two activations' codes.
    """
    inputs, units, biases, hidden_code, output_code = design
    outputs, length = y.shape[1], y.shape[2]
    second = units * (inputs + biases)  # where the output layer's weights begin
    # A sigmoid is (1 + tanh(z / 2)) / 2. Put in the weights, the halves cost nothing for each case.
    gain = 0.5 if hidden_code == SIGMOID else 1.0
    totals, weights = np.zeros(len(points)), np.zeros(x.shape[1], np.float32)
    rest, hidden = np.zeros(length, np.float32), np.empty(length, np.float32)
    sums = np.empty((outputs, length), np.float32)
    for block in range(len(x)):
        columns, targets, counted = x[block], y[block], real[block, 0]
        for network in range(len(points)):
            for output in range(outputs):
                start = points[network, second + outputs * units + output] if biases else 0.0
                for unit in range(units):
                    start += (1 - gain) * points[network, second + output * units + unit]
                for n in range(length):
                    sums[output, n] = start
            for unit in range(units):
                first = unit * (inputs + biases)
                for column in range(inputs):
                    weights[column] = gain * points[network, first + column]
                if inputs > _FUSED_INPUTS:
                    _sum_other_inputs(columns, weights, rest)
                bias = f32(gain * points[network, first + inputs] if biases else 0.0)
                share = f32(gain * points[network, second + unit])
                if hidden_code in (TANH, SIGMOID):
                    _add_unit(TANH, columns, weights, bias, rest, share, hidden, sums)
                elif hidden_code == SINE:
                    _add_unit(SINE, columns, weights, bias, rest, share, hidden, sums)
                elif hidden_code == RELU:
                    _add_unit(RELU, columns, weights, bias, rest, share, hidden, sums)
                else:
                    _add_unit(LINEAR, columns, weights, bias, rest, share, hidden, sums)
                for output in range(1, outputs):
                    share = f32(gain * points[network, second + output * units + unit])
                    for n in range(length):
                        sums[output, n] += share * hidden[n]
            if output_code == SIGMOID:
                totals[network] += _squares(SIGMOID, sums, targets, counted)
            elif output_code == TANH:
                totals[network] += _squares(TANH, sums, targets, counted)
            elif output_code == SINE:
                totals[network] += _squares(SINE, sums, targets, counted)
            elif output_code == RELU:
                totals[network] += _squares(RELU, sums, targets, counted)
            else:
                totals[network] += _squares(LINEAR, sums, targets, counted)
    return totals


@inlined
def _sum_other_inputs(columns: Floats, weights: Floats, rest: Floats) -> None:
    rest[:] = 0
    for column in range(_FUSED_INPUTS, len(columns)):
        weight = weights[column]
        for n in range(len(rest)):
            rest[n] += weight * columns[column, n]


@inlined
def _add_unit(
    code: int,
    columns: Floats,
    weights: Floats,
    bias: Any,
    rest: Floats,
    share: Any,
    hidden: Floats,
    sums: Floats,
) -> None:
    """Write one unit's values to `hidden`, and add their `share` to the first output's sums."""
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    for n in range(len(hidden)):
        z = bias + rest[n] + a * columns[0, n] + b * columns[1, n] + c * columns[2, n] + d * columns[3, n]
        value = activated(code, z)
        hidden[n] = value
        sums[0, n] += share * value


@inlined
def _squares(code: int, sums: Floats, targets: Floats, counted: Floats) -> Any:
    total = f32(0)
    for output in range(len(sums)):
        for n in range(len(counted)):
            error = activated(code, sums[output, n]) - targets[output, n]
            total += counted[n] * error * error
    return total
