"""The devices on one port, each read into values with a quality."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.config.loop_sensors import read_loop
from pvedge.quality.sample import Quality, Reading
from pvedge.quantities import PLAUSIBLE
from pvedge.sensors.adam import AdamModule
from pvedge.sensors.link import Link
from pvedge.sensors.modbus_device import ModbusDevice
from pvedge.sensors.sunspec import SunSpecInverter


class Driver(Protocol):
    def read(self) -> dict[str, Reading]:
        """Each channel, with a loop's value in mA. Raises BusError."""


_DRIVERS: dict[str, Callable[[Link, Device], Driver]] = {
    "modbus": ModbusDevice,
    "adam-ascii": AdamModule,
    "sunspec": SunSpecInverter,
}
# A plant may outgrow its nameplate, but a register read at the wrong scale is out by ten.
_MAX_TIMES_CAPACITY = 5
_LOWEST_STRING_V = 10


class Bus:
    def __init__(self, config: Config, devices: Sequence[Device]) -> None:
        self.devices = devices
        self._link = Link(devices[0])
        self._drivers = {d.name: _DRIVERS[d.spec.protocol](self._link, d) for d in devices}
        self._loops = {
            q: loop for d in devices for q, channel in d.channels.items() if (loop := channel.loop)
        }
        max_w = _MAX_TIMES_CAPACITY * config.capacity_w
        max_a = max_w / _LOWEST_STRING_V
        self._limits = PLAUSIBLE | {"power_w": (-max_w, max_w), "current_a": (-max_a, max_a)}

    def read(self, device: Device) -> dict[str, Reading]:
        """Raises BusError. An inverter adds `throttled` to its channels."""
        return {q: self._check_limits(q, reading) for q, reading in self._drivers[device.name].read().items()}

    def close(self) -> None:
        self._link.close()

    def _check_limits(self, quantity: str, reading: Reading) -> Reading:
        if quantity in self._loops:
            reading = read_loop(self._loops[quantity], quantity, reading)
        low, high = self._limits.get(quantity, (-math.inf, math.inf))
        if reading.value is None or low <= reading.value <= high:
            return reading
        remedy = "its range" if quantity in self._loops else "its type, word order and scale"
        return reading.refused(Quality.IMPLAUSIBLE, f"outside {low:g} to {high:g}; check {remedy}")


def buses(config: Config, devices: Iterable[Device]) -> list[Bus]:
    ports: dict[str, list[Device]] = {}
    for device in devices:
        ports.setdefault(device.port, []).append(device)
    return [Bus(config, sharing) for sharing in ports.values()]


def unanswered(device: Device, advice: str) -> dict[str, Reading]:
    return dict.fromkeys(device.channels, Reading(None, Quality.NO_REPLY, advice=advice))
