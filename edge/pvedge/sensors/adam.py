"""The ASCII protocol of ADAM-4000 modules, which is not Modbus ASCII."""

import re
from functools import partial

from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.errors import BusError, RefusalError, SilenceError
from pvedge.sensors.inputs import CurrentInputs
from pvedge.sensors.link import Link

_FIELD_LENGTH = 7
_VALUE = re.compile(rb"[+-]\d+\.\d*")
_FORMAT_BITS = 0b11  # 0 is engineering units


def checksum(message: bytes) -> bytes:
    return b"%02X" % (sum(message) % 256)


def find_reply(pattern: bytes, checked: bool, data: bytes) -> bytes | None:
    """The first complete message that matches `pattern`, without its checksum and its CR."""
    for match in re.finditer(b"(%b)(%b)\r" % (pattern, b"[0-9A-F]{2}" if checked else b""), data):
        if not checked or match[2] == checksum(match[1]):
            return match[1]
    return None


def parse_values(reply: bytes) -> list[float | None]:
    """The values after ">". A channel that is switched off or out of range has none."""
    fields = (reply[start : start + _FIELD_LENGTH] for start in range(1, len(reply), _FIELD_LENGTH))
    return [float(field) if _VALUE.fullmatch(field) else None for field in fields]


class AdamModule:
    def __init__(self, link: Link, device: Device) -> None:
        assert device.spec.loops is not None
        self._link = link
        self._device = device
        self._count = device.spec.loops.count
        self._address = b"%02X" % device.unit
        self._inputs = CurrentInputs(device, self._read_ranges)
        self._identified = False

    def read(self) -> dict[str, Reading]:
        try:
            if not self._identified:
                self._read_settings()
                self._identified = True
            pattern = rb">[-+. \d]{%d}" % (_FIELD_LENGTH * self._count)
            values = parse_values(self._ask(b"#", b"", pattern))
        except BusError as error:
            self._identified = False
            self._inputs.forget()
            if isinstance(error, SilenceError):
                raise SilenceError(f"{error}; checksum must match the module's setting too") from None
            raise
        self._inputs.refresh()
        return {q: self._reading(q, number, values[number - 1]) for q, number in self._inputs.numbers.items()}

    def _reading(self, quantity: str, number: int, raw: float | None) -> Reading:
        if raw is None:
            advice = f"input {number} gives no number; check that it is switched on, and its wiring"
            return Reading(None, Quality.UNAVAILABLE, advice=advice)
        channel = self._device.channels[quantity]
        return self._inputs.assess(number, raw, raw * channel.scale + channel.offset, lambda: None)

    def _read_settings(self) -> int:
        """The module's range code. Percent looks just like mA, so the format is checked too."""
        reply = self._ask(b"$", b"2", b"!%b[0-9A-F]{6}" % self._address)
        if int(reply[7:9], 16) & _FORMAT_BITS:
            raise BusError(
                f"unit {self._device.unit} on {self._link.port} does not report in engineering units; "
                "set its data format with the maker's utility"
            )
        return int(reply[3:5], 16)

    def _read_ranges(self) -> dict[int, int]:
        numbers = self._inputs.numbers.values()
        try:
            return {number: self._read_range(number - 1) for number in numbers}
        except (SilenceError, RefusalError):  # the older modules have one range for all inputs
            return dict.fromkeys(numbers, self._read_settings())

    def _read_range(self, channel: int) -> int:
        return int(
            self._ask(b"$", b"8C%d" % channel, b"!%bC%dR[0-9A-F]{2}" % (self._address, channel))[-2:], 16
        )

    def _ask(self, symbol: bytes, command: bytes, pattern: bytes) -> bytes:
        message, checked = symbol + self._address + command, self._device.checksum
        find = partial(find_reply, rb"%b|\?%b" % (pattern, self._address), checked)
        # Data replies carry no address, so a late one could be any module's. The others do carry one.
        request = message + (checksum(message) if checked else b"") + b"\r"
        reply = self._link.ask(request, find, self._device, "adam" if symbol == b"#" else None)
        if reply.startswith(b"?"):
            raise RefusalError(f"unit {self._device.unit} on {self._link.port} refused {message.decode()}")
        return reply
