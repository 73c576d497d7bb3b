"""Modbus reads: RTU on a wire or over TCP, and Modbus TCP. pvedge never writes to a device.

pymodbus is not used: its clients wait on the wall clock, cannot share a port with another protocol, and
accept a reply of the wrong length. Its framing alone would cost the daemon 3 MB. The tests use it as a peer.
"""

import struct
import time
from collections.abc import Callable
from functools import partial
from itertools import count as counter

from pvedge.config.devices import Device
from pvedge.sensors.errors import BusyError, RefusalError, SilenceError
from pvedge.sensors.link import Link

READ_COILS = 1
READ_HOLDING_REGISTERS = 3
MAX_REGISTERS = 125
_EXCEPTION_FLAG = 0x80
_EXCEPTIONS = {
    1: "illegal function; check the profile, or try the other of function 3 and 4",
    2: "illegal address; check the profile, the register's type, and that addresses count from 0",
    3: "illegal value; it may take fewer registers in one request",
    4: "device failure; restart the device",
    5: "still working on an earlier request; poll less often",
    6: "busy; poll less often",
}
# A gateway answers with these for a device that does not.
_GATEWAY_EXCEPTIONS = (10, 11)
_BUSY_EXCEPTIONS = (5, 6)
_BUSY_WAIT_S = 0.05
_CRC_POLYNOMIAL = 0xA001
_transactions = counter()


def read_registers(link: Link, device: Device, function: int, address: int, count: int) -> tuple[int, ...]:
    return struct.unpack(f">{count}H", _read(link, device, function, address, count, 2 * count))


class MeasurementReader:
    """Reads one device's measurements, and reads again when a reply turns to zeros.

    Some data loggers answer with zeros while they refresh their copy of the inverter's registers.
    """

    def __init__(self, link: Link, device: Device) -> None:
        self._read = partial(read_registers, link, device)
        self._were_zero: set[tuple[int, int, int]] = set()

    def read(self, function: int, address: int, count: int, spared: int = 0) -> tuple[int, ...]:
        """`spared` is how many registers, such as a header, keep a value in a frame of zeros."""
        request = (function, address, count)
        words = self._read(*request)
        if count - words.count(0) <= spared and request not in self._were_zero:
            words = self._read(*request)
        if count - words.count(0) <= spared:
            self._were_zero.add(request)
        else:
            self._were_zero.discard(request)
        return words


def read_coils(link: Link, device: Device, address: int, count: int) -> list[bool]:
    bits = int.from_bytes(_read(link, device, READ_COILS, address, count, (count + 7) // 8), "little")
    return [bool(bits >> place & 1) for place in range(count)]


def with_crc(frame: bytes) -> bytes:
    """An RTU frame with its CRC-16, low byte first."""
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ _CRC_POLYNOMIAL * (crc & 1)
    return frame + crc.to_bytes(2, "little")


def find_rtu_reply(unit: int, function: int, size: int, data: bytes) -> bytes | None:
    """The PDU that answers a read of `size` bytes, wherever it lies among noise and others' frames."""
    for head, length in (((unit, function, size), size + 5), ((unit, function | _EXCEPTION_FLAG), 5)):
        start = -1
        while 0 <= (start := data.find(bytes(head), start + 1)) <= len(data) - length:
            frame = data[start : start + length]
            if with_crc(frame[:-2]) == frame:
                return frame[1:-2]
    return None


def find_tcp_reply(transaction: int, function: int, size: int, data: bytes) -> bytes | None:
    """The same for Modbus TCP.

    The header's unit and length are not compared: some servers answer with their own unit, and some repeat
    the request's length. The transaction, the function and the byte count identify the reply.
    """
    start = -1
    while (start := data.find(struct.pack(">HH", transaction, 0), start + 1)) >= 0:
        for head, length in (((function, size), size + 2), ((function | _EXCEPTION_FLAG,), 2)):
            pdu = data[start + 7 : start + 7 + length]
            if len(pdu) == length and pdu.startswith(bytes(head)):
                return pdu
    return None


def _read(link: Link, device: Device, function: int, address: int, count: int, size: int) -> bytes:
    try:
        return _request(link, device, function, address, count, size)
    except BusyError:
        time.sleep(_BUSY_WAIT_S)
        return _request(link, device, function, address, count, size)


def _request(link: Link, device: Device, function: int, address: int, count: int, size: int) -> bytes:
    request = struct.pack(">BHH", function, address, count)
    find: Callable[[bytes], bytes | None]
    if device.port.startswith("tcp:"):
        transaction = next(_transactions) % 0xFFFF + 1
        find = partial(find_tcp_reply, transaction, function, size)
        header = struct.pack(">HHHB", transaction, 0, len(request) + 1, device.unit)
        pdu = link.ask(header + request, find, device, None)
    else:
        find = partial(find_rtu_reply, device.unit, function, size)
        pdu = link.ask(with_crc(bytes([device.unit]) + request), find, device, device.unit)
    if not pdu[0] & _EXCEPTION_FLAG:
        return pdu[2:]
    who, code = f"unit {device.unit} on {link.port}", pdu[1]
    if code in _GATEWAY_EXCEPTIONS:
        raise SilenceError(f"{who} is silent, its gateway says (exception {code}); check its power and unit")
    meaning = _EXCEPTIONS.get(code, "see the device's manual")
    raise (BusyError if code in _BUSY_EXCEPTIONS else RefusalError)(
        f"{who} refused function {function} at address {address} (exception {code}): {meaning}"
    )
