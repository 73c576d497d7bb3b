"""The devices on one port, each read into values with a quality."""

import math
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.config.loop_sensors import read_loop
from pvedge.quality.sample import Quality, Reading
from pvedge.quantities import PLAUSIBLE
from pvedge.sensors.errors import BusError
from pvedge.sensors.link import Link
from pvedge.sensors.meter_sign import MeterSign
from pvedge.sensors.modbus_device import ModbusDevice
from pvedge.sensors.sun import Sun
from pvedge.sensors.zero_frames import ZeroFrames


class Driver(Protocol):
    def read(self) -> dict[str, Reading]:
        """Each channel, with a loop's value in mA. Raises BusError."""


def _driver(link: Link, device: Device) -> Driver:
    """A protocol's code takes memory, so it is loaded only where it is spoken."""
    if device.spec.protocol == "sunspec":
        from pvedge.sensors.sunspec.device import SunSpecDevice

        return SunSpecDevice(link, device)
    if device.spec.protocol == "adam-ascii":
        from pvedge.sensors.adam import AdamModule

        return AdamModule(link, device)
    return ModbusDevice(link, device)


# A plant may outgrow its nameplate, but a register read at the wrong scale is out by ten.
_MAX_TIMES_CAPACITY = 5
_LOWEST_STRING_V = 10


class Bus:
    def __init__(
        self,
        config: Config,
        devices: Sequence[Device],
        stopping: threading.Event | None = None,
        subscribed: Mapping[str, Driver] | None = None,
    ) -> None:
        """`subscribed` holds, by name, the drivers of devices that are read over MQTT."""
        self.devices = devices
        self.link = Link(devices, stopping)
        self._drivers = {d.name: (subscribed or {}).get(d.name) or _driver(self.link, d) for d in devices}
        share_w = config.share_w("power_w")
        self._zero_frames = {d.name: ZeroFrames(share_w, d.poll_s) for d in devices if not d.over_mqtt}
        self._meter_signs = {
            device.name: MeterSign(share_w, device.poll_s)
            for device in devices
            if "power_w" in device.channels and "scale" not in device.channels["power_w"].overrides
        }
        max_w = _MAX_TIMES_CAPACITY * config.capacity_w
        max_a = max_w / _LOWEST_STRING_V
        self._limits = PLAUSIBLE | {"power_w": (-max_w, max_w), "current_a": (-max_a, max_a)}

    def read(self, device: Device, sun: Sun = Sun.UNKNOWN) -> dict[str, Reading]:
        """Raises BusError. An inverter adds `throttled` to its channels."""
        readings = {q: self._checked(device, q, r) for q, r in self._drivers[device.name].read().items()}
        if device.name in self._zero_frames and self._zero_frames[device.name].is_suspect(readings):
            raise BusError(f"unit {device.unit} on {device.port} suddenly gives nothing but zeros")
        if device.name in self._meter_signs and self.is_meter(device):
            readings["power_w"] = self._meter_signs[device.name].as_production(readings["power_w"], sun)
        return readings

    def is_meter(self, device: Device) -> bool:
        """As the device says itself, or else its profile."""
        return getattr(self._drivers[device.name], "is_meter", device.spec.kind == "meter")

    def note(self, device: Device) -> str:
        """What `pvedge check` should say about how the device is read."""
        if device.name in self._meter_signs and self.is_meter(device):
            return self._meter_signs[device.name].note
        return getattr(self._drivers[device.name], "note", "")

    def close(self) -> None:
        self.link.close()

    def _checked(self, device: Device, quantity: str, reading: Reading) -> Reading:
        loop = device.channels[quantity].loop if quantity in device.channels else None
        if loop is not None:
            reading = read_loop(loop, quantity, reading)
        low, high = self._limits.get(quantity, (-math.inf, math.inf))
        if reading.value is None or low <= reading.value <= high:
            return reading
        remedy = (
            "its range" if loop else "its scale" if device.over_mqtt else "its type, word order and scale"
        )
        return reading.refused(Quality.IMPLAUSIBLE, f"outside {low:g} to {high:g}; check {remedy}")


def by_port(devices: Iterable[Device]) -> list[list[Device]]:
    """The devices that share a bus."""
    ports: dict[tuple[bool, str], list[Device]] = {}
    for device in devices:
        ports.setdefault((device.over_mqtt, device.port), []).append(device)
    return list(ports.values())


def unanswered(device: Device, error: BusError) -> dict[str, Reading]:
    return dict.fromkeys(device.channels, Reading(None, error.quality, advice=str(error)))
