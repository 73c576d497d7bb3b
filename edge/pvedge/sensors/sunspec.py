"""SunSpec inverters: finds the models by walking their chain, and reads power and the DC side."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.quantities import THROTTLED
from pvedge.sensors.link import BusError, Link, RefusalError, SilenceError
from pvedge.sensors.modbus import READ_HOLDING_REGISTERS, read_registers
from pvedge.sensors.registers import MAX_EXPONENT, NO_VALUE, decode

Read = Callable[[int, int], Sequence[int]]  # (address, count) -> registers
Points = dict[str, Reading]

BASES = (40000, 0, 50000)
_MARKER = (0x5375, 0x6E53)  # "SunS"
_MAX_MODELS = 100
_MPPT, _DC_TOTALS = 160, 714
_NOT_IMPLEMENTED = {"uint16": 0xFFFF, "int16": -0x8000}
_NONE = Reading(None, Quality.UNAVAILABLE, advice=NO_VALUE)
_MODULE_START, _MODULE_LENGTH = 10, 20
# A hybrid inverter lists its battery among the trackers.
_BATTERY_LABELS = (b"stcha", b"stdischa", b"bat")


@dataclass(frozen=True)
class Layout:
    """Offsets from a model's ID register. A point is (offset, type, the offset of its scale factor)."""

    points: dict[str, tuple[int, str, int | None]]
    state: int | None = None
    throttled: int = 5
    idle: tuple[int, ...] = (1, 2, 8)  # off, sleeping, standby

    @property
    def length(self) -> int:
        return 1 + max(self.state or 0, *(scale or at + 1 for at, _, scale in self.points.values()))


_INTEGER = Layout(
    {
        "ac_power": (14, "int16", 15),
        "dc_current": (27, "uint16", 28),
        "dc_voltage": (29, "uint16", 30),
        "dc_power": (31, "int16", 32),
    },
    state=38,
)
_FLOAT = Layout(
    {
        name: (at, "float32", None)
        for name, at in (("ac_power", 22), ("dc_current", 34), ("dc_voltage", 36), ("dc_power", 38))
    },
    state=48,
)
INVERTERS = {
    **dict.fromkeys((101, 102, 103), _INTEGER),
    **dict.fromkeys((111, 112, 113), _FLOAT),
    701: Layout({"ac_power": (10, "int16", 116)}, state=4, throttled=4, idle=(0, 1, 7)),
}
_TOTALS = Layout({"dc_current": (5, "int16", 15), "dc_power": (6, "int16", 17)})


def walk(read: Read, base: int) -> dict[int, tuple[int, int]]:
    """Each model's address and length, counted with its ID and length registers."""
    models: dict[int, tuple[int, int]] = {}
    address = base + len(_MARKER)
    for _ in range(_MAX_MODELS):
        try:
            # Some devices have no register after the end marker, and refuse a read that includes it.
            if address >= 0xFFFF or (number := read(address, 1)[0]) in (0, 0xFFFF):
                break
            length = read(address + 1, 1)[0] + 2
        except RefusalError:
            break
        if address + length <= 0x10000:
            models.setdefault(number, (address, length))
        address += length
    return models


def read_point(words: Sequence[int], at: int, kind: str, scale_at: int | None) -> Reading:
    size = 2 if kind == "float32" else 1
    if max(at + size - 1, scale_at or 0) >= len(words):
        return _NONE
    raw = decode(words[at : at + size], kind)
    exponent = 0.0 if scale_at is None else decode([words[scale_at]], "int16")
    if not abs(raw) < 1e30 or raw == _NOT_IMPLEMENTED.get(kind) or abs(exponent) > MAX_EXPONENT:
        return _NONE
    return Reading(raw * 10.0**exponent, raw=raw)


def read_model(words: Sequence[int], layout: Layout) -> Points:
    points = {name: read_point(words, *point) for name, point in layout.points.items()}
    if layout.state is None or layout.state >= len(words) or words[layout.state] == 0xFFFF:
        return points
    state = words[layout.state]
    if state in layout.idle:  # an idle inverter reports no figures, and its output is zero
        idle = ("ac_power", "dc_power", "dc_current")
        points |= {name: Reading(0.0) for name in idle if points.get(name, _NONE).value is None}
    return points | {THROTTLED: Reading(float(state == layout.throttled), raw=state)}


def read_trackers(words: Sequence[int]) -> Points:
    """Model 160: the trackers' current and power summed, and their voltage weighted by current."""
    trackers = []
    for start in range(_MODULE_START, len(words) - _MODULE_LENGTH + 1, _MODULE_LENGTH):
        label = struct.pack(">8H", *words[start + 1 : start + 9]).lower()
        if not label.startswith(_BATTERY_LABELS):
            trackers.append([read_point(words, start + 9 + n, "uint16", 2 + n).value for n in range(3)])
    points = {}
    for name, column in (("dc_current", 0), ("dc_power", 2)):
        if known := [value for tracker in trackers if (value := tracker[column]) is not None]:
            points[name] = Reading(sum(known))
    if pairs := [(amps or 0.0, volts) for amps, volts, _ in trackers if volts is not None]:
        total_a = sum(amps for amps, _ in pairs)
        highest_v = max(volts for _, volts in pairs)
        points["dc_voltage"] = Reading(sum(a * v for a, v in pairs) / total_a if total_a else highest_v)
    return points


class SunSpecInverter:
    def __init__(self, link: Link, device: Device) -> None:
        self._link = link
        self._device = device
        self._sources = {quantity: str(device.input_of(quantity)) for quantity in device.channels}
        self._models: dict[int, tuple[int, int]] = {}

    def read(self) -> Points:
        self._models = self._models or self._discover()
        try:
            points = self._read_points()
        except RefusalError:  # an update or a setting has moved the models
            self._models = {}
            raise
        readings = {}
        for quantity, source in self._sources.items():
            channel, point = self._device.channels[quantity], points.get(source, _NONE)
            value = None if point.value is None else point.value * channel.scale + channel.offset
            readings[quantity] = replace(point, value=value)
        return readings | ({THROTTLED: points[THROTTLED]} if THROTTLED in points else {})

    def _read_points(self) -> Points:
        number = next(number for number in INVERTERS if number in self._models)
        points = read_model(self._block(number, INVERTERS[number].length), INVERTERS[number])

        def lacking() -> list[str]:
            return [name for name in self._sources.values() if points.get(name, _NONE).value is None]

        # The inverter model's DC points are optional.
        if lacking() and _MPPT in self._models:
            trackers = read_trackers(self._block(_MPPT, _MODULE_START + 32 * _MODULE_LENGTH))
            points |= {name: trackers[name] for name in lacking() if name in trackers}
        if lacking() and _DC_TOTALS in self._models:
            totals = read_model(self._block(_DC_TOTALS, _TOTALS.length), _TOTALS)
            watts, amps = totals["dc_power"].value, totals["dc_current"].value
            totals["dc_voltage"] = Reading(watts / amps) if watts and amps else _NONE
            points |= {name: totals[name] for name in lacking() if name in totals}
        return points

    def _block(self, number: int, wanted: int) -> list[int]:
        """The start of a model, with its scale factors in the same request wherever it fits in one."""
        address, length = self._models[number]
        end, max_count = address + min(wanted, length), self._device.spec.max_registers
        words = [
            w
            for start in range(address, end, max_count)
            for w in self._read(start, min(max_count, end - start))
        ]
        if words[0] != number:
            raise RefusalError(f"unit {self._device.unit} on {self._link.port} has changed its SunSpec map")
        if end - address > max_count and list(self._read(address, 6)) != words[:6]:
            return words[:2]  # a scale factor changed between the requests
        return words

    def _discover(self) -> dict[int, tuple[int, int]]:
        who, silences = f"unit {self._device.unit} on {self._link.port}", []
        for base in BASES:
            try:
                found = tuple(self._read(base, 2)) == _MARKER
            except RefusalError:
                continue
            except SilenceError as silence:  # some devices ignore an address that they do not have
                silences.append(silence)
                continue
            if found and INVERTERS.keys() & (models := walk(self._read, base)).keys():
                return models
            if found:
                raise BusError(f"{who} has no SunSpec inverter model, only {sorted(models)}; check its unit")
        if len(silences) == len(BASES):
            raise silences[0]
        raise BusError(f"{who} does not speak SunSpec; switch that on, and check its unit (SMA uses 126)")

    def _read(self, address: int, count: int) -> Sequence[int]:
        return read_registers(self._link, self._device, READ_HOLDING_REGISTERS, address, count)
