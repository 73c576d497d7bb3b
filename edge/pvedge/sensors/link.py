"""Bytes to and from a serial port or a TCP socket, with every wait bounded on the monotonic clock."""

import errno
import os
import select
import socket
import termios
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Protocol, TypeVar
from urllib.parse import urlsplit

import serial

from pvedge.config.devices import Device

T = TypeVar("T")

MODBUS_PORT = 502
_BITS_PER_BYTE = 11
_KEPT_BYTES = 1024  # twice the longest echo and reply, so that a babbling line costs no memory
# A peer that was switched off leaves its connection looking open.
_SILENCES_BEFORE_RECONNECTING = 3
_OPEN_ADVICE = {
    errno.ENOENT: "it does not exist; plug the adapter in, or find its name with `ls /dev/serial/by-id`",
    errno.EACCES: "permission denied; add this user to the port's group (usually dialout), or use sudo",
    errno.EPERM: "not permitted; under systemd, the unit needs a DeviceAllow line for it",
    errno.EAGAIN: "another program holds it; stop that one",
    errno.EBUSY: "another program holds it; stop that one",
    errno.EINVAL: "it cannot do this baud and parity; a Raspberry Pi's ttyS0 has no parity",
    errno.ENOTTY: "it is not a serial port",
    errno.ECONNREFUSED: "refused; switch Modbus TCP on, check the port number, and close any other client",
}


class BusError(Exception):
    """A device could not be read. The text says what to check."""


class SilenceError(BusError):
    """Nothing came back."""


class RefusalError(BusError):
    """The device answered that it will not."""


class _Handle(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


class Link:
    """One port. It opens when it is needed, and again after any failure."""

    def __init__(self, device: Device) -> None:
        self.port = device.port
        self._device = device
        self._handle: _Handle | None = None
        self._stable_name: Path | None = None
        self._byte_s = 0.0 if device.networked else _BITS_PER_BYTE / device.baud
        self._frame_gap_s = 0.0 if device.networked else max(3.5 * self._byte_s, 0.00175)
        self._quiet_from_s = 0.0
        self._reply_overdue: set[Hashable] = set()
        self._silences = 0

    def ask(
        self, request: bytes, find: Callable[[bytes], T | None], device: Device, responder: Hashable | None
    ) -> T:
        """Send `request`, and listen until `find` sees its reply in what has come.

        Replies from one `responder` cannot be told apart, so after a timeout its next reply may be the
        late one. That one is dropped, the line is left to fall quiet, and the question is put again.
        Give no responder where replies carry a transaction number.
        """
        try:
            if responder in self._reply_overdue:
                self._exchange(request, find, device)
                self._listen(lambda _: None, device.timeout_s)
                self._reply_overdue.discard(responder)
            return self._exchange(request, find, device)
        except BusError:
            if responder is not None and self._handle is not None:
                self._reply_overdue.add(responder)
            if self._device.networked and self._silences >= _SILENCES_BEFORE_RECONNECTING:
                self.close()
            raise
        except OSError as error:
            self.close()  # a dead handle would keep the adapter's name taken
            remedy = "the network and the device" if self._device.networked else "the adapter and its cable"
            raise BusError(f"lost {self.port}; check {remedy}") from error

    def close(self) -> None:
        handle, self._handle, self._silences = self._handle, None, 0
        if handle is not None:
            handle.close()

    def _exchange(self, request: bytes, find: Callable[[bytes], T | None], device: Device) -> T:
        self._send(request)

        def after_echo(data: bytes) -> T | None:
            # Two-wire adapters may hear themselves. A part of the echo must not pass for a reply.
            return None if request.startswith(data) else find(data.removeprefix(request))

        reply, data = self._listen(after_echo, device.timeout_s + len(request) * self._byte_s)
        if reply is None and data != request:  # a short reply can look like the start of an echo
            reply = find(data.removeprefix(request))
        self._silences = 0 if reply is not None else self._silences + 1
        if reply is not None:
            return reply
        who = f"unit {device.unit} on {self.port}"
        settings = (
            "its unit" if device.networked else f"its unit and {device.framing}, and try A and B swapped"
        )
        if data.removeprefix(request):
            raise BusError(f"garbled replies from {who}; check the cable, its termination, {settings}")
        raise SilenceError(f"no reply from {who}; check its power, {settings}")

    def _send(self, request: bytes) -> None:
        if self._handle is not None:
            try:  # leave the gap between frames, and drop what came unasked
                self._listen(lambda _: None, self._quiet_from_s + self._frame_gap_s - time.monotonic())
            except OSError:  # gateways hang up on an idle connection, which is no fault
                self.close()
        self._handle = self._handle or self._open()
        if os.write(self._handle.fileno(), request) < len(request):
            raise OSError(errno.EIO, "the port takes no more")

    def _listen(self, find: Callable[[bytes], T | None], timeout_s: float) -> tuple[T | None, bytes]:
        assert self._handle is not None
        number, data, reply = self._handle.fileno(), b"", None
        deadline_s = time.monotonic() + timeout_s
        while reply is None:
            # A long reply at a low baud gets the time that its bytes take.
            left_s = deadline_s + len(data) * self._byte_s - time.monotonic()
            if not select.select([number], [], [], max(left_s, 0))[0]:
                break
            if not (new := os.read(number, 4 * _KEPT_BYTES)):
                raise OSError(errno.EPIPE, "closed at the other end")
            data, self._quiet_from_s = (data + new)[-_KEPT_BYTES:], time.monotonic()
            reply = find(data)
            if left_s <= 0:
                break
        return reply, data

    def _open(self) -> _Handle:
        try:
            return self._connect() if self._device.networked else self._open_serial()
        except (OSError, ValueError, termios.error) as error:
            # pyserial wraps the system's error in its own.
            causes = (cause.args[0] for cause in (error, error.__context__) if cause and cause.args)
            advice = next((_OPEN_ADVICE[code] for code in causes if code in _OPEN_ADVICE), None)
            otherwise = "check the address and the network" if self._device.networked else "check the adapter"
            advice = advice or f"{getattr(error, 'strerror', None) or error}; {otherwise}"
            raise BusError(f"cannot open {self.port}: {advice}") from None

    def _connect(self) -> _Handle:
        address = urlsplit(self.port)
        connection = socket.create_connection(
            (address.hostname, address.port or MODBUS_PORT), self._device.timeout_s
        )
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        return connection

    def _open_serial(self) -> _Handle:
        # An adapter that resets may come back as ttyUSB1, but it keeps its name under by-id.
        moved = self._stable_name is not None and self._stable_name.exists()
        device, path = self._device, self._stable_name if moved else self.port
        handle: _Handle = serial.Serial(
            str(path), device.baud, parity=device.parity[0].upper(), stopbits=device.stop_bits, exclusive=True
        )
        self._stable_name = stable_name(Path(str(path))) or self._stable_name
        return handle


def stable_name(port: Path) -> Path | None:
    """The name under /dev/serial/by-id of a port such as /dev/ttyUSB0."""
    names = sorted((port.parent / "serial" / "by-id").glob("*"))
    return next((name for name in names if name.resolve() == port.resolve()), None)
