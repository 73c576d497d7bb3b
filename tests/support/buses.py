"""Devices on a pseudo-terminal or a loopback socket, which can be made to misbehave.

The frames are built here from the protocols' definitions, with none of pvedge's or pymodbus's code.
"""

import contextlib
import os
import select
import socket
import struct
import termios
import threading
import time
import tty
from dataclasses import dataclass, field


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


def words(form, *values):
    """Values packed big-endian, as registers."""
    data = struct.pack(f">{form}", *values)
    return list(struct.unpack(f">{len(data) // 2}H", data))


def block(start, values):
    return {start + place: value & 0xFFFF for place, value in enumerate(values)}


@dataclass
class Unit:
    """A Modbus device. An address that is not here is an illegal one. A value may be a function."""

    inputs: dict = field(default_factory=dict)
    holding: dict = field(default_factory=dict)
    coils: dict = field(default_factory=dict)
    most: int = 125
    requests: list = field(default_factory=list)

    def answer(self, pdu):
        function, address, count = struct.unpack(">BHH", pdu)
        self.requests.append((function, address, count))
        table = {1: self.coils, 3: self.holding, 4: self.inputs}.get(function)
        places = range(address, address + count)
        if table is None or count > self.most or any(place not in table for place in places):
            return bytes([function | 0x80, 1 if table is None else 3 if count > self.most else 2])
        values = [table[place]() if callable(table[place]) else table[place] for place in places]
        if function == 1:
            data = sum(bit << place for place, bit in enumerate(values)).to_bytes((count + 7) // 8, "little")
        else:
            data = struct.pack(f">{count}H", *values)
        return bytes([function, len(data)]) + data


class Waveshare(Unit):
    """`ma` holds the loop currents, each a number or a function."""

    def __init__(self, *ma, mode=2):
        self.ma = [*ma, *[0.0] * (8 - len(ma))]
        inputs = {
            n: lambda n=n: round(1000 * (self.ma[n]() if callable(self.ma[n]) else self.ma[n]))
            for n in range(8)
        }
        super().__init__(inputs, block(0x1000, [mode] * 8))


def rtu(units):
    def answer(request):
        if len(request) == 8 and request == with_crc(request[:6]) and request[0] in units:
            return with_crc(request[:1] + units[request[0]].answer(request[1:6]))
        return b""

    return answer


def modbus_tcp(units):
    def answer(request):
        if len(request) != 12 or request[6] not in units:
            return b""
        pdu = units[request[6]].answer(request[7:])
        return request[:4] + struct.pack(">HB", len(pdu) + 1, request[6]) + pdu

    return answer


def adam(replies, checksum=False):
    """`replies` maps commands to replies, both without checksum and CR."""

    def sealed(text):
        return (text + (f"{sum(text.encode()) % 256:02X}" if checksum else "") + "\r").encode()

    return lambda request: next(
        (sealed(reply) for asked, reply in replies.items() if sealed(asked) == request), b""
    )


class _Line:
    """Set `mischief` to a function of the request and its reply. It gives bytes to send, and pauses."""

    def __init__(self, answer):
        self.answer = answer
        self.mischief = None
        self.asked = 0
        self._stopping = threading.Event()
        self._thread = None

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()

    def plug(self):
        self._stopping.clear()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        self._stopping.set()
        self._thread.join()

    def _readable(self, source):
        while not self._stopping.is_set():
            if select.select([source], [], [], 0.02)[0]:
                return True
        return False

    def _reply(self, number, request):
        self.asked += 1
        reply, mischief = self.answer(request), self.mischief
        for part in mischief(request, reply) if mischief else [reply]:
            if isinstance(part, bytes):
                os.write(number, part)
            else:
                time.sleep(part)


class SerialLine(_Line):
    """An adapter, named `port` and also under serial/by-id beside it. With `baud` it hears no other."""

    def __init__(self, port, answer, baud=None):
        super().__init__(answer)
        self.port = port
        self._baud = baud
        self._by_id = port.parent / "serial" / "by-id" / f"usb-adapter-{port.name}"
        self._by_id.parent.mkdir(parents=True, exist_ok=True)

    def plug(self, name=None):
        self.port = self.port.with_name(name or self.port.name)
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.port.symlink_to(os.ttyname(self._far))
        self._by_id.symlink_to(self.port)
        super().plug()

    def _serve(self):
        while self._readable(self._near):
            data = os.read(self._near, 4096)
            if self._baud is None or termios.tcgetattr(self._far)[4] == getattr(termios, f"B{self._baud}"):
                # Requests pile up behind a slow reply.
                for request in (
                    [data] if data[:1] in b"#$" else [data[n : n + 8] for n in range(0, len(data), 8)]
                ):
                    self._reply(self._near, request)
        self._by_id.unlink()
        self.port.unlink()
        os.close(self._near)
        os.close(self._far)


class TcpLine(_Line):
    """Serves one client at a time, as inverters do."""

    def __init__(self, answer, scheme="tcp"):
        super().__init__(answer)
        self.connections = 0
        self.connected_s = 0
        self._scheme = scheme
        self._number = 0

    def plug(self):
        self._listener = socket.create_server(("127.0.0.1", self._number))
        self._number = self._listener.getsockname()[1]
        self.port = f"{self._scheme}://127.0.0.1:{self._number}"
        super().plug()

    def _serve(self):
        with self._listener:
            while self._readable(self._listener):
                self.connections += 1
                self.connected_s = time.monotonic()
                with self._listener.accept()[0] as client, contextlib.suppress(OSError):
                    while self._readable(client) and (
                        request := client.recv(12 if self._scheme == "tcp" else 8)
                    ):
                        self._reply(client.fileno(), request)


def sunspec(*models, base=40000, end=(0xFFFF, 0)):
    """A device with the common model and then these, each (ID, length, {offset from the ID: value})."""
    registers = [0x5375, 0x6E53]
    for number, length, points in ((1, 65, {}), *models):
        registers += [number, length, *(points.get(offset, 0xFFFF) for offset in range(2, length + 2))]
    return Unit(holding=block(base, [*registers, *end]))


def inverter_103(power=2500, state=4):
    """2500 W, and 8.52 A at 310.4 V."""
    return 103, 50, {14: power, 15: 0, 27: 852, 28: -2, 29: 3104, 30: -1, 31: 26446, 32: -1, 38: state}


def trackers_160(*trackers):
    """Each is (label, A, V), or None for an input that is not fitted."""
    points = {2: -2, 3: -1, 4: 0}
    for place, (label, amps, volts) in ((n, each) for n, each in enumerate(trackers) if each):
        points |= block(
            11 + 20 * place, [*words("16s", label.encode()), amps * 100, volts * 10, amps * volts]
        )
    return 160, 8 + 20 * len(trackers), points


def ports_714(*ports):
    """Each is (type, A, V). Type 0 is PV and 1 is storage."""
    points = {5: sum(amps for _, amps, _ in ports), 6: sum(a * v for _, a, v in ports), 15: 0, 16: 0, 17: 0}
    for place, (kind, amps, volts) in enumerate(ports):
        points |= {20 + 25 * place: kind} | block(30 + 25 * place, [amps, volts, amps * volts])
    return 714, 18 + 25 * len(ports), points


def ac_only_103(power, state=4):
    return 103, 50, {14: power, 15: 0, 32: 0x8000, 38: state}
