"""A list of tensors and operators as a .tflite file. It knows the schema, and nothing of networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import flatbuffers
import numpy as np
import tflite
from numpy.typing import NDArray

_SCHEMA_VERSION = 3
_ALIGNMENT = 16


@dataclass(frozen=True)
class Tensor:
    """A constant if it has `data`. Quantised if it has a `scale`: real = scale * (stored - zero_point)."""

    shape: tuple[int, ...]
    dtype: str = "float32"
    data: NDArray[Any] | None = None
    scale: float | None = None
    zero_point: int = 0


@dataclass(frozen=True)
class Operator:
    """`kind` is a name in the schema's BuiltinOperator. Tensors are named by their place in the list."""

    kind: str
    inputs: tuple[int, ...]
    output: int
    version: int = 1
    relu: bool = False


def serialise(tensors: Sequence[Tensor], operators: Sequence[Operator]) -> bytes:
    """The first tensor is the model's input, and the last operator gives its output."""
    builder = flatbuffers.Builder(1024)
    constants = [tensor.data for tensor in tensors if tensor.data is not None]
    buffers = [_table(builder, "Buffer"), *(_buffer(builder, data) for data in constants)]
    places = np.cumsum([tensor.data is not None for tensor in tensors])
    codes = list(dict.fromkeys((operator.kind, operator.version) for operator in operators))
    graph = _table(
        builder,
        "SubGraph",
        Tensors=_tables(
            builder,
            [
                _tensor(builder, tensor, int(place) * (tensor.data is not None))
                for tensor, place in zip(tensors, places, strict=True)
            ],
        ),
        Inputs=_integers(builder, [0]),
        Outputs=_integers(builder, [operators[-1].output]),
        Operators=_tables(
            builder, [_operator(builder, op, codes.index((op.kind, op.version))) for op in operators]
        ),
    )
    model = _table(
        builder,
        "Model",
        Version=_SCHEMA_VERSION,
        OperatorCodes=_tables(builder, [_code(builder, *code) for code in codes]),
        Subgraphs=_tables(builder, [graph]),
        Buffers=_tables(builder, buffers),
    )
    builder.Finish(model, file_identifier=b"TFL3")
    return bytes(builder.Output())


def _table(builder: Any, name: str, **fields: int) -> int:
    """A table of the schema, through its generated NameStart, NameAddField and NameEnd."""
    getattr(tflite, f"{name}Start")(builder)
    for field, value in fields.items():
        getattr(tflite, f"{name}Add{field}")(builder, value)
    end: Callable[[Any], int] = getattr(tflite, f"{name}End")
    return end(builder)


def _tables(builder: Any, offsets: Sequence[int]) -> int:
    builder.StartVector(4, len(offsets), 4)
    for offset in reversed(offsets):
        builder.PrependUOffsetTRelative(offset)
    return int(builder.EndVector())


def _integers(builder: Any, values: Sequence[int]) -> int:
    return int(builder.CreateNumpyVector(np.array(values, np.int32)))


def _buffer(builder: Any, data: NDArray[Any]) -> int:
    content = np.ascontiguousarray(data, data.dtype.newbyteorder("<")).tobytes()
    builder.Prep(_ALIGNMENT, len(content))
    return _table(builder, "Buffer", Data=builder.CreateByteVector(content))


def _tensor(builder: Any, tensor: Tensor, buffer: int) -> int:
    fields = {"Shape": _integers(builder, tensor.shape)}
    if tensor.scale is not None:
        fields["Quantization"] = _table(
            builder,
            "QuantizationParameters",
            Scale=builder.CreateNumpyVector(np.array([tensor.scale], np.float32)),
            ZeroPoint=builder.CreateNumpyVector(np.array([tensor.zero_point], np.int64)),
        )
    return _table(
        builder, "Tensor", Type=getattr(tflite.TensorType, tensor.dtype.upper()), Buffer=buffer, **fields
    )


def _code(builder: Any, kind: str, version: int) -> int:
    number = getattr(tflite.BuiltinOperator, kind)
    return _table(builder, "OperatorCode", DeprecatedBuiltinCode=number, BuiltinCode=number, Version=version)


def _operator(builder: Any, operator: Operator, code: int) -> int:
    fields = {"Inputs": _integers(builder, operator.inputs), "Outputs": _integers(builder, [operator.output])}
    fused = {"FusedActivationFunction": tflite.ActivationFunctionType.RELU if operator.relu else 0}
    options: dict[str, tuple[str, dict[str, int]]] = {
        "FULLY_CONNECTED": ("FullyConnectedOptions", fused),
        "ADD": ("AddOptions", fused),
        "SUB": ("SubOptions", fused),
        "MUL": ("MulOptions", fused),
        "SUM": ("ReducerOptions", {"KeepDims": True}),
    }
    if operator.kind in options:
        name, values = options[operator.kind]
        fields["BuiltinOptionsType"] = getattr(tflite.BuiltinOptions, name)
        fields["BuiltinOptions"] = _table(builder, name, **values)
    return _table(builder, "Operator", OpcodeIndex=code, **fields)
