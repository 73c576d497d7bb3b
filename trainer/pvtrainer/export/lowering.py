"""A Network as TFLite operators, at a chosen precision. Inputs and outputs are always float32."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from pvedge.arrays import Floats
from pvedge.model.network import Layer, Network, apply_layer
from pvtrainer.export.flatbuffer import Operator, Tensor, serialise

Precision = Literal["float32", "float16", "int8-weights", "int8"]
PRECISIONS: tuple[Precision, ...] = get_args(Precision)

# Resizing an interpreter costs more than padding a batch.
_BATCH = 64
# The integer kernels accept these output scales and zero points alone.
_SQUASHES = {"tanh": ("TANH", 1 / 128, 0), "sigmoid": ("LOGISTIC", 1 / 256, -128)}


def to_tflite(network: Network, precision: Precision, sample: Floats) -> bytes:
    """`sample` holds standardised inputs, from which full int8 takes the range of every value."""
    graph = _Graph(precision, [Tensor((_BATCH, len(network.inputs)))])
    total = None
    for branch in network.branches:
        tensor, x = 0, sample
        for layer in branch:
            tensor = (_gaussian if layer.activation == "gaussian" else _dense)(graph, tensor, layer, x)
            x = apply_layer(layer, x)
        tensor = graph.as_float(tensor)
        total = tensor if total is None else graph.apply("ADD", total, tensor)
    return serialise(graph.tensors, graph.operators)


@dataclass
class _Graph:
    precision: Precision
    tensors: list[Tensor]
    operators: list[Operator] = field(default_factory=list)

    def constant(self, data: NDArray[Any], scale: float | None = None) -> int:
        self.tensors.append(Tensor(data.shape, data.dtype.name, data, scale))
        return len(self.tensors) - 1

    def apply(
        self, kind: str, *inputs: int, result: Tensor | None = None, version: int = 1, relu: bool = False
    ) -> int:
        """The result is float32 and shaped like the first input, unless it is given."""
        for known in self.operators:  # every branch starts by converting or squaring the same input
            if (known.kind, known.inputs) == (kind, inputs):
                return known.output
        self.tensors.append(result or Tensor(self.tensors[inputs[0]].shape))
        self.operators.append(Operator(kind, inputs, len(self.tensors) - 1, version, relu))
        return len(self.tensors) - 1

    def as_float(self, tensor: int) -> int:
        version = {"int8": 2, "float16": 3}.get(self.tensors[tensor].dtype)
        return self.apply("DEQUANTIZE", tensor, version=version) if version else tensor

    def as_int8(self, tensor: int, values: Floats) -> int:
        if self.tensors[tensor].dtype == "int8":
            return tensor
        return self.apply("QUANTIZE", tensor, result=_spanning(values), version=2)


def _spanning(values: Floats) -> Tensor:
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 1e-6)
    scale = float(np.float32((high - low) / 255))
    return Tensor((_BATCH, values.shape[1]), "int8", None, scale, round(-128 - low / scale))


def _stored(weights: Floats, precision: Precision) -> tuple[NDArray[Any], float | None]:
    """One scale a tensor, and no zero point: runtimes load the alternatives and get them wrong."""
    if precision in ("float32", "float16"):
        return weights.astype(precision), None
    scale = float(np.float32(max(float(np.abs(weights).max()), 1e-6) / 127))
    return np.round(weights / scale).astype(np.int8), scale


def _affine(graph: _Graph, source: int, weights: Floats, bias: Floats, x: Floats, relu: bool = False) -> int:
    stored, scale = _stored(weights.T, graph.precision)
    if graph.precision != "int8":
        matrix = graph.as_float(graph.constant(stored, scale))
        inputs = (source, matrix, graph.constant(bias.astype(np.float32)))
        return graph.apply("FULLY_CONNECTED", *inputs, result=Tensor((_BATCH, len(bias))), relu=relu)
    source = graph.as_int8(source, x)
    bias_scale = float(np.float32(graph.tensors[source].scale or 1) * np.float32(scale or 1))
    offsets = np.round(bias.astype(float) / bias_scale).clip(-(2**30), 2**30).astype(np.int32)
    inputs = (source, graph.constant(stored, scale), graph.constant(offsets, bias_scale))
    y = x @ weights + bias
    result = _spanning(np.maximum(y, 0) if relu else y)
    return graph.apply("FULLY_CONNECTED", *inputs, result=result, version=4, relu=relu)


def _dense(graph: _Graph, source: int, layer: Layer, x: Floats) -> int:
    tensor = _affine(graph, source, layer.weights, layer.bias, x, layer.activation == "relu")
    if layer.activation == "sine":  # it has no integer kernel
        return graph.apply("SIN", graph.as_float(tensor))
    if layer.activation not in _SQUASHES:
        return tensor
    kind, scale, zero_point = _SQUASHES[layer.activation]
    if graph.precision != "int8":
        return graph.apply(kind, tensor)
    result = Tensor(graph.tensors[tensor].shape, "int8", None, scale, zero_point)
    return graph.apply(kind, tensor, result=result, version=2)


def _gaussian(graph: _Graph, source: int, layer: Layer, x: Floats) -> int:
    """exp(-gamma * |x - c|²), with the square opened into |x|² - (2x·c - |c|²)."""
    # |c|² must be that of the centres as they are stored, or the terms no longer cancel.
    stored, scale = _stored(2 * layer.weights, graph.precision)
    doubled = stored.astype(np.float32) * np.float32(scale or 1)
    cross = graph.as_float(_affine(graph, source, doubled, -(doubled * doubled).sum(axis=0) / 4, x))
    source = graph.as_float(graph.as_int8(source, x) if graph.precision == "int8" else source)
    axis = graph.constant(np.array([1], np.int32))
    squares = graph.apply("SUM", graph.apply("MUL", source, source), axis, result=Tensor((_BATCH, 1)))
    distances = graph.apply("SUB", squares, cross, result=graph.tensors[cross], relu=True)
    return graph.apply("EXP", graph.apply("MUL", distances, graph.constant(-layer.bias.astype(np.float32))))
