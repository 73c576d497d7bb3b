"""A simulated Waveshare 8-channel input module, speaking Modbus RTU on a pseudo-terminal."""

import os
import select
import struct
import threading
import tty
from collections.abc import Callable, Sequence
from typing import Self

from pymodbus.framer import FramerRTU

from pvedge.config.loop_sensors import PRESETS

_REQUEST_BYTES = 8
_READ_INPUT_REGISTERS = 4
_READ_MODES = (1, 3, 0x1000, 8)
_MODE_0_TO_20_MA = 2


def loop_current_ma(sensor: str, value: float) -> float:
    """The current that a sensor drives at `value`. An unknown value is a broken wire."""
    preset = PRESETS[sensor]
    return 4 + 16 * (value - preset.at_4_ma) / (preset.at_20_ma - preset.at_4_ma) if value == value else 0.0


class InputModule:
    """Answers as unit 1 on `port`, with the loop currents in mA that `currents_ma` gives at that moment."""

    def __init__(self, currents_ma: Callable[[], Sequence[float]]) -> None:
        self._currents_ma = currents_ma
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        os.close(self._near)
        os.close(self._far)

    def _serve(self) -> None:
        received = b""
        while not self._stopping.is_set():
            if select.select([self._near], [], [], 0.05)[0]:
                received = (received + os.read(self._near, 256))[-_REQUEST_BYTES:]
            if len(received) == _REQUEST_BYTES and received == _with_crc(received[:-2]):
                unit, function, first, count = struct.unpack(">BBHH", received[:-2])
                received = b""
                if (unit, function) == (1, _READ_INPUT_REGISTERS):
                    os.write(self._near, self._reply(first, count))
                elif (unit, function, first, count) == _READ_MODES:
                    os.write(self._near, _with_crc(struct.pack(">BBB8H", 1, 3, 16, *[_MODE_0_TO_20_MA] * 8)))

    def _reply(self, first: int, count: int) -> bytes:
        microamperes = [min(max(round(1000 * ma), 0), 65535) for ma in self._currents_ma()] + [0] * 8
        registers = microamperes[:8][first : first + count]
        return _with_crc(struct.pack(f">BBB{len(registers)}H", 1, 4, 2 * len(registers), *registers))


def _with_crc(frame: bytes) -> bytes:
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2, "big")
