"""Finds a device's models by walking their chain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pvedge.sensors.errors import BusyError, RefusalError, SilenceError

Read = Callable[[int, int], Sequence[int]]  # (address, count) -> registers

BASES = (40000, 0, 50000)
MARKER = (0x5375, 0x6E53)  # "SunS"
_END = 0xFFFF
_MAX_MODELS = 100


class Place(NamedTuple):
    address: int
    length: int  # counted with the ID and length registers


@dataclass(frozen=True)
class Chain:
    base: int
    models: dict[int, Place]
    has_end_marker: bool  # without one, the walk may have been cut short


def walk(read: Read, base: int) -> Chain:
    """Raises BusyError rather than take a busy device's chain for a short one."""
    models: dict[int, Place] = {}
    address, number = base + len(MARKER), 0
    for _ in range(_MAX_MODELS):
        number, length = _header(read, address) if address < _END else (0, 0)
        if number in (0, _END):
            break
        if address + 2 + length <= 0x10000:
            models.setdefault(number, Place(address, 2 + length))
        address += 2 + length
    return Chain(base, models, number == _END)


def _header(read: Read, address: int) -> tuple[int, int]:
    """A model's ID and length, or zeros where the device has nothing."""
    try:
        number, length = read(address, 2)
        if number:
            return number, length
    except BusyError:
        raise
    except (RefusalError, SilenceError):
        pass
    # Some devices have no register after the end marker. This is also a second try after a bad moment.
    try:
        (number,) = read(address, 1)
        return number, 0 if number in (0, _END) else read(address + 1, 1)[0]
    except BusyError:
        raise
    except RefusalError:
        return 0, 0
