"""From 16-bit registers to values, in as few requests as the device allows."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from pvedge.config.profile import Register, Term
from pvedge.quality.sample import Quality, Reading

_CODES = {
    "uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "float32": "f",
    "uint64": "Q", "int64": "q", "float64": "d",
}  # fmt: skip
# SunSpec's bound. It also excludes 0x8000, which stands for "no scale".
MAX_EXPONENT = 10
NO_VALUE = "the device has no value for it now"
# The codes with which inverters commonly say "no value", by type. None of them is a likely measurement.
_NO_VALUE_CODES = {
    "uint16": (0xFFFF,),
    "int16": (-0x8000, 0x7FFF),
    "uint32": (2**32 - 1, 2**31, 2**31 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "uint64": (2.0**64,),
    "int64": (-(2.0**63), 2.0**63),
}
_LARGEST_FLOAT = 1e30  # the ends of the float32 range are such codes too

R = TypeVar("R", bound=Register)


def with_no_value_codes(register: R) -> R:
    """An inverter's register, with the common codes unless `missing` lists its own."""
    if "missing" in register.model_fields_set:
        return register
    return register.model_copy(update={"missing": _NO_VALUE_CODES.get(register.type, ())})


def decode(words: Sequence[int], kind: str, word_order: str = "high-first") -> float:
    ordered = words if word_order == "high-first" else words[::-1]
    return float(struct.unpack(f">{_CODES[kind]}", struct.pack(f">{len(words)}H", *ordered))[0])


def read_register(register: Register, image: Mapping[int, int]) -> Reading:
    """`image` maps addresses to what was read from them."""
    assert register.address is not None
    words = [image[register.address + word] for word in range(register.words)]
    raw = decode(words, register.type, register.word_order)
    if not abs(raw) < _LARGEST_FLOAT:
        return Reading(None, Quality.UNAVAILABLE, advice=NO_VALUE)
    exponent = 0.0 if register.scale_register is None else decode([image[register.scale_register]], "int16")
    if raw in register.missing or abs(exponent) > MAX_EXPONENT:
        return Reading(None, Quality.UNAVAILABLE, raw, advice=NO_VALUE)
    if register.status_register is not None and (status := image[register.status_register]):
        advice = f"the device reports the fault status {status:#06x}; see its manual"
        return Reading(None, Quality.IMPLAUSIBLE, raw, advice=advice)
    power_of_ten = 10.0 ** (-exponent if register.scale_register_divides else exponent)
    return Reading(raw * power_of_ten * register.scale + register.offset, raw=raw)


def add_terms(total: Register, terms: Sequence[Term], readings: Sequence[Reading]) -> Reading:
    """A sum of registers, with the scale and offset of `total`. A part of a sum is no reading."""
    for term, reading in zip(terms, readings, strict=True):
        if reading.value is None and not (term.optional and reading.quality is Quality.UNAVAILABLE):
            return reading
    if not (values := [reading.value for reading in readings if reading.value is not None]):
        return readings[0]
    return Reading(sum(values) * total.scale + total.offset, raw=sum(values))


def plan_reads(registers: Iterable[Register], max_count: int, max_gap: int) -> list[tuple[int, int, int]]:
    """Requests as (function, address, count).

    A value and its scale go in one request where they fit, because a scale can change between two.
    """
    spans = []
    for register in registers:
        assert register.address is not None
        parts = [(register.address, register.address + register.words)]
        parts += [(a, a + 1) for a in (register.scale_register, register.status_register) if a is not None]
        whole = (min(parts)[0], max(end for _, end in parts))
        spans += [
            (register.function, *part) for part in ([whole] if whole[1] - whole[0] <= max_count else parts)
        ]
    reads: list[tuple[int, int, int]] = []
    for function, start, end in sorted(spans):
        if reads:
            last_function, first, count = reads[-1]
            if function == last_function and start <= first + count + max_gap and end - first <= max_count:
                reads[-1] = (function, first, max(count, end - first))
                continue
        reads.append((function, start, end - start))
    return reads
