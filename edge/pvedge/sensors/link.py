"""Bytes to and from a serial port or a TCP socket, with every wait bounded on the monotonic clock."""

import errno
import os
import select
import socket
import termios
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Protocol, TypeVar
from urllib.parse import urlsplit

import serial

from pvedge.config.devices import Device
from pvedge.sensors.errors import BusError, PortError, SilenceError, SlowError
from pvedge.sensors.late_replies import LateReplies, Request, timeout_advice
from pvedge.sensors.pacing import ConnectDelay, Turnaround

T = TypeVar("T")

MODBUS_PORT = 502
_BITS_PER_BYTE = 11
_KEPT_BYTES = 1024  # twice the longest echo and reply, so that a babbling line costs no memory
# A peer that was switched off leaves its connection looking open.
_SILENCES_BEFORE_RECONNECTING, _MOST_SILENCES = 3, 6
_MAX_TIMEOUTS_OF_DRAINING = 4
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


class _Handle(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


class Link:
    """One port. It opens when it is needed, and again after any failure."""

    def __init__(self, devices: Sequence[Device], stopping: threading.Event | None = None) -> None:
        """`devices` share the port. Setting `stopping` cuts a pause short."""
        self._device = device = devices[0]
        self.port = device.port
        self.slowest_reply_s = 0.0
        self.have_answered: set[str] = set()  # the names of devices
        self._stopping = stopping or threading.Event()
        self._handle: _Handle | None = None
        self._stable_name: Path | None = None
        self._byte_s = 0.0 if device.networked else _BITS_PER_BYTE / device.baud
        frame_gap_s = 0.0 if device.networked else max(3.5 * self._byte_s, 0.00175)
        self._turnarounds = {d.name: Turnaround(max(frame_gap_s, d.turnaround_s)) for d in devices}
        self._connect_delay = ConnectDelay(max(d.connect_delay_s for d in devices), device.timeout_s)
        self._late = LateReplies()
        self._quiet_from_s = self._sent_s = 0.0
        self._overdue_since_s: dict[Hashable, float] = {}
        self._silences: list[str] = []  # by device, the requests since the last reply
        self._has_answered = False  # on this connection

    def ask(
        self, request: bytes, find: Callable[[bytes], T | None], device: Device, responder: Hashable | None
    ) -> T:
        """Send `request`, and listen until `find` sees its reply in what has come.

        Replies from one `responder` cannot be told apart, so after a timeout its next reply may be the
        late one. That one is dropped, the line is left to fall quiet, and the request is sent again.
        Give no responder where replies carry a transaction number.
        """
        try:
            if responder in self._overdue_since_s:
                self._resynchronise(request, find, device, self._overdue_since_s[responder])
                del self._overdue_since_s[responder]
            reply = self._exchange(request, find, device)
        except BusError:
            if responder is not None and self._handle is not None:
                self._overdue_since_s[responder] = self._sent_s
            if self._device.networked and self._seems_dead():
                self.close()
            raise
        except OSError as error:
            self.close()  # a dead handle would keep the adapter's name taken
            if self._device.networked:
                raise BusError(f"lost {self.port}; check the network and the device") from error
            raise PortError(f"lost {self.port}; check the adapter and its cable") from error
        self._late.forget(device.name)
        return reply

    def close(self) -> None:
        handle, self._handle, self._silences = self._handle, None, []
        if handle is not None:
            handle.close()
            if self._device.networked and not self._has_answered:
                self._connect_delay.unanswered()

    def _seems_dead(self) -> bool:
        """Whether the connection is at fault, and not just one of the devices behind it."""
        # Once every connect delay has been tried, the peer may be slow instead, and is given time to show it.
        is_patient = self._connect_delay.is_longest and not self._has_answered
        is_one_of_several = len(set(self._silences)) == 1 < len(self._turnarounds)
        enough = _MOST_SILENCES if is_patient or is_one_of_several else _SILENCES_BEFORE_RECONNECTING
        return len(self._silences) >= enough

    def _resynchronise(
        self, request: bytes, find: Callable[[bytes], object], device: Device, overdue_since_s: float
    ) -> None:
        self._exchange(request, find, device)
        # If that reply was the overdue one, the reply to this request will take as long again.
        delay_s = time.monotonic() - overdue_since_s
        wait_s = min(max(1.2 * delay_s, device.timeout_s), _MAX_TIMEOUTS_OF_DRAINING * device.timeout_s)
        self._late.drop_requests(device.name)
        self._late.expect(Request(device.name, find, self._sent_s))
        self._drain(wait_s)

    def _exchange(self, request: bytes, find: Callable[[bytes], T | None], device: Device) -> T:
        turnaround = self._turnarounds[device.name]
        self._send(request, turnaround.seconds())
        quiet_s = self._sent_s - self._quiet_from_s

        def after_echo(data: bytes) -> T | None:
            # Two-wire adapters may hear themselves. A part of the echo must not pass for a reply.
            return None if request.startswith(data) else find(data.removeprefix(request))

        reply, data = self._listen(after_echo, device.timeout_s + len(request) * self._byte_s)
        if reply is None and data != request:  # a short reply can look like the start of an echo
            reply = find(data.removeprefix(request))
        if reply is not None:
            self._silences, self._has_answered = [], True
            self.slowest_reply_s = max(self.slowest_reply_s, time.monotonic() - self._sent_s)
            self.have_answered.add(device.name)
            turnaround.answered(quiet_s)
            return reply
        self._silences = [*self._silences[-_MOST_SILENCES:], device.name]
        stray = data.removeprefix(request)
        garbled = bool(stray) and not self._late.explains(stray, self._quiet_from_s)
        self._late.expect(Request(device.name, find, self._sent_s))
        if not stray:
            turnaround.unanswered(quiet_s)
        raise self._failure(device, garbled)

    def _failure(self, device: Device, garbled: bool) -> BusError:
        who = f"unit {device.unit} on {self.port}"
        if (delay_s := self._late.delay_s(device.name)) is not None:
            self._has_answered = True
            return SlowError(f"{who} is slow to reply; {timeout_advice(delay_s, device.timeout_s)}")
        settings = (
            "its unit" if device.networked else f"its unit and {device.framing}, and try A and B swapped"
        )
        if garbled:
            return BusError(f"garbled replies from {who}; check the cable, its termination, {settings}")
        return SilenceError(f"no reply from {who}; check its power, {settings}")

    def _send(self, request: bytes, turnaround_s: float) -> None:
        if self._handle is not None:
            try:
                self._drain(self._quiet_from_s + turnaround_s - time.monotonic())
            except OSError:  # gateways hang up on an idle connection, which is no fault
                self.close()
        if self._handle is None:
            self._handle, self._has_answered = self._open(), False
            if self._device.networked:
                self._stopping.wait(self._connect_delay.seconds())
        if self._stopping.is_set():
            raise BusError("the daemon is stopping")
        self._sent_s = time.monotonic()
        if os.write(self._handle.fileno(), request) < len(request):
            raise OSError(errno.EIO, "the port takes no more")

    def _drain(self, wait_s: float) -> None:
        """Wait, and drop what comes unasked."""
        _, data = self._listen(lambda _: None, wait_s)
        self._late.explains(data, self._quiet_from_s)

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
            kind = BusError if self._device.networked else PortError
            raise kind(f"cannot open {self.port}: {advice}") from None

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
