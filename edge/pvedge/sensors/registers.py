"""From 16-bit registers to values, in as few requests as the device allows."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence

from pvedge.config.profile import Register
from pvedge.quality.sample import Quality, Reading

_CODES = {
    "uint16": "H", "int16": "h", "uint32": "I", "int32": "i", "float32": "f",
    "uint64": "Q", "int64": "q", "float64": "d",
}  # fmt: skip
# SunSpec's bound. It also excludes 0x8000, which stands for "no scale".
MAX_EXPONENT = 10
NO_VALUE = "the device has no value for it now"


def decode(words: Sequence[int], kind: str, word_order: str = "high-first") -> float:
    ordered = words if word_order == "high-first" else words[::-1]
    return float(struct.unpack(f">{_CODES[kind]}", struct.pack(f">{len(words)}H", *ordered))[0])


def read_register(register: Register, image: Mapping[int, int]) -> Reading:
    """`image` maps addresses to what was read from them."""
    assert register.address is not None
    words = [image[register.address + word] for word in range(register.words)]
    raw = decode(words, register.type, register.word_order)
    if not math.isfinite(raw):
        return Reading(None, Quality.UNAVAILABLE, advice=NO_VALUE)
    exponent = 0.0 if register.scale_register is None else decode([image[register.scale_register]], "int16")
    if raw in register.missing or abs(exponent) > MAX_EXPONENT:
        return Reading(None, Quality.UNAVAILABLE, raw, advice=NO_VALUE)
    if register.status_register is not None and (status := image[register.status_register]):
        advice = f"the device reports the fault status {status:#06x}; see its manual"
        return Reading(None, Quality.IMPLAUSIBLE, raw, advice=advice)
    power_of_ten = 10.0 ** (-exponent if register.scale_register_divides else exponent)
    return Reading(raw * power_of_ten * register.scale + register.offset, raw=raw)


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
