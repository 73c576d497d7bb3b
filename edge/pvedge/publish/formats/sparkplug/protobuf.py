"""As much of Sparkplug's protobuf schema as an edge node needs, to spare the gateway the protobuf library."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

_VARINT, _FIXED64, _SIZED, _FIXED32 = 0, 1, 2, 5
_UINT64 = 2**64 - 1


class Type(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    DATETIME = 13
    DATASET = 16


class Quality(IntEnum):
    BAD = 0
    GOOD = 192
    STALE = 500


# A metric, a property and a cell list their value fields in one order, each from its own first number.
_PLACES = {
    Type.INT32: 0,
    Type.INT64: 1,
    Type.DATETIME: 1,
    Type.DOUBLE: 3,
    Type.BOOLEAN: 4,
    Type.STRING: 5,
    Type.DATASET: 7,
}
_IN_METRIC, _IN_PROPERTY, _IN_CELL = 10, 3, 1


@dataclass(frozen=True)
class DataSet:
    columns: dict[str, Type]
    rows: list[list[Any]]


@dataclass(frozen=True)
class Metric:
    """A `value` of None is null."""

    name: str
    type: Type
    time_ms: int
    value: Any
    quality: Quality | None = None
    unit: str | None = None


def encode_payload(
    time_ms: int | None, seq: int | None, metrics: list[Metric], *, declare: bool, historical: bool = False
) -> bytes:
    """`declare` adds each metric's unit, for a birth. The type is always sent: some decoders need it."""
    return b"".join(
        [
            b"" if time_ms is None else _integer(1, time_ms),
            *(_sized(2, _metric(metric, declare, historical)) for metric in metrics),
            b"" if seq is None else _integer(3, seq),
        ]
    )


def decode_booleans(payload: bytes) -> list[tuple[str, bool | None]]:
    """Each metric's name, and its value if that is a Boolean. Raises ValueError."""
    metrics = []
    for number, metric in _fields(payload):
        if number == 2:
            fields = dict(_fields(metric)) if isinstance(metric, bytes) else {}
            name, value = fields.get(1), fields.get(_IN_METRIC + _PLACES[Type.BOOLEAN])
            if not isinstance(name, bytes):
                raise ValueError("a metric has no name")
            metrics.append((name.decode(), bool(value) if isinstance(value, int) else None))
    return metrics


def _metric(metric: Metric, declare: bool, historical: bool) -> bytes:
    properties: dict[str, tuple[Type, Any]] = {}
    if metric.quality is not None:
        properties["Quality"] = Type.INT32, metric.quality
    if declare and metric.unit:
        properties["engUnit"] = Type.STRING, metric.unit
    keys = b"".join(_sized(1, key.encode()) for key in properties)
    values = b"".join(_sized(2, _integer(1, t) + _value(_IN_PROPERTY, t, v)) for t, v in properties.values())
    return b"".join(
        [
            _sized(1, metric.name.encode()),
            _integer(3, metric.time_ms),
            _integer(4, metric.type),
            _integer(5, True) if historical else b"",
            _integer(7, True) if metric.value is None else b"",
            _sized(9, keys + values) if properties else b"",
            _value(_IN_METRIC, metric.type, metric.value),
        ]
    )


def _value(first_number: int, kind: Type, value: Any) -> bytes:
    number = first_number + _PLACES[kind]
    if value is None:
        return b""
    if kind == Type.DOUBLE:
        return _varint(number << 3 | _FIXED64) + struct.pack("<d", value)
    if kind == Type.STRING:
        return _sized(number, value.encode())
    if kind == Type.DATASET:
        return _sized(number, _data_set(value))
    return _integer(number, value)


def _data_set(table: DataSet) -> bytes:
    def row(cells: list[Any]) -> bytes:
        pairs = zip(table.columns.values(), cells, strict=True)
        return b"".join(_sized(1, _value(_IN_CELL, kind, cell)) for kind, cell in pairs)

    return b"".join(
        [
            _integer(1, len(table.columns)),
            *(_sized(2, name.encode()) for name in table.columns),
            *(_integer(3, kind) for kind in table.columns.values()),
            *(_sized(4, row(cells)) for cells in table.rows),
        ]
    )


def _integer(number: int, value: int) -> bytes:
    return _varint(number << 3 | _VARINT) + _varint(int(value) & _UINT64)


def _sized(number: int, data: bytes) -> bytes:
    return _varint(number << 3 | _SIZED) + _varint(len(data)) + data


def _varint(value: int) -> bytes:
    data = bytearray()
    while value > 0x7F:
        data.append(value & 0x7F | 0x80)
        value >>= 7
    data.append(value)
    return bytes(data)


def _fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    at = 0
    while at < len(data):
        key, at = _read_varint(data, at)
        number, form = key >> 3, key & 7
        if not number or form not in (_VARINT, _FIXED64, _SIZED, _FIXED32):
            raise ValueError("not a Sparkplug payload")
        value, at = (
            _read_varint(data, at) if form in (_VARINT, _SIZED) else (8 if form == _FIXED64 else 4, at)
        )
        if form == _VARINT:
            yield number, value
            continue
        if at + value > len(data):
            raise ValueError("the Sparkplug payload is cut short")
        yield number, data[at : at + value]
        at += value


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise ValueError("the Sparkplug payload is cut short")
