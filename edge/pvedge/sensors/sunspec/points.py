"""Reads and decodes points, which is SunSpec's word for the values in a model."""

import struct
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.errors import RefusalError
from pvedge.sensors.modbus import READ_HOLDING_REGISTERS, MeasurementReader
from pvedge.sensors.registers import MAX_EXPONENT, NO_VALUE, decode
from pvedge.sensors.sunspec.chain import Place

Block = Mapping[int, int]  # what was read of a model, by offset

NOT_IMPLEMENTED = 0xFFFF
UNAVAILABLE = Reading(None, Quality.UNAVAILABLE, advice=NO_VALUE)
_NOT_IMPLEMENTED = {"uint16": NOT_IMPLEMENTED, "int16": -0x8000}
_SIZES = {"uint16": 1, "int16": 1, "float32": 2, "string16": 8, "string32": 16}
_HEADER = range(2)


class ChainChangedError(RefusalError):
    """A model is no longer where the walk found it."""


class Point(NamedTuple):
    offset: int
    type: str = "uint16"
    scale_offset: int | None = None  # of its scale factor, a power of ten

    @property
    def registers(self) -> range:
        return range(self.offset, self.offset + _SIZES[self.type])


def read_point(block: Block, point: Point) -> Reading:
    if not block.keys() >= {*point.registers, point.scale_offset} - {None}:
        return UNAVAILABLE
    raw = decode([block[offset] for offset in point.registers], point.type)
    exponent = 0.0 if point.scale_offset is None else decode([block[point.scale_offset]], "int16")
    if not abs(raw) < 1e30 or raw == _NOT_IMPLEMENTED.get(point.type) or abs(exponent) > MAX_EXPONENT:
        return UNAVAILABLE
    return Reading(raw * 10.0**exponent, raw=raw)


def read_text(block: Block, point: Point) -> str:
    """In lower case."""
    data = b"".join(struct.pack(">H", block.get(offset, 0)) for offset in point.registers)
    return data.partition(b"\0")[0].decode("ascii", "ignore").strip().lower()


def plan_requests(spans: Iterable[range], max_count: int) -> list[range]:
    """Requests that start and end with one of `spans`. SMA refuses one that starts or ends inside a point."""
    requests: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if requests and span.stop - requests[-1].start <= max_count:
            requests[-1] = range(requests[-1].start, max(span.stop, requests[-1].stop))
        else:
            requests.append(span)
    return requests


def read_block(
    reader: MeasurementReader, number: int, place: Place, points: Iterable[Point], max_count: int
) -> Block:
    """The registers of `points` that lie in the model. Empty if a scale factor changed meanwhile."""

    def read(requests: list[range]) -> dict[int, int]:
        block: dict[int, int] = {}
        for request in requests:
            # A frame of zeros may keep the model's ID and length, and the operating state.
            spared = 3 if request.start == 0 else 0
            words = reader.read(READ_HOLDING_REGISTERS, place.address + request.start, len(request), spared)
            block.update(zip(request, words, strict=True))
        return block

    points = [point for point in points if max(point.registers[-1], point.scale_offset or 0) < place.length]
    scales = {range(p.scale_offset, p.scale_offset + 1) for p in points if p.scale_offset is not None}
    requests = plan_requests([_HEADER, *scales, *(point.registers for point in points)], max_count)
    # Scale factors change while a device runs, so several requests must lie between two equal sets of them.
    scale_requests = plan_requests(scales, max_count) if len(requests) > 1 else []
    for _ in range(2):
        before = {} if all(scale.start in requests[0] for scale in scales) else read(scale_requests)
        block = read(requests)
        if (block[0], block[1] + 2) != (number, place.length):
            raise ChainChangedError
        readings = (before, read(scale_requests))
        if all(other.get(s.start, block[s.start]) == block[s.start] for other in readings for s in scales):
            return block
    return {}
