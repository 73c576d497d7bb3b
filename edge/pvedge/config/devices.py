"""The [[device]] sections: what is wired where."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from pvedge.config.loop_sensors import HIGHEST_MA, LOWEST_MA, PRESETS, LoopSensor
from pvedge.config.profile import Baud, Figure, Parity, Profile, Register, Unit, WarmUp, load_profile
from pvedge.config.section import Section, duration
from pvedge.config.site import Name
from pvedge.errors import suggest
from pvedge.quantities import QUANTITIES

NETWORK_SCHEMES = ("tcp", "rtu+tcp")


class Channel(Register):
    """Any register key given here replaces the profile's."""

    input: int | str | None = None
    sensor: str | None = None
    range: tuple[Figure, Figure] | None = None
    range_ma: tuple[Figure, Figure] = (4.0, 20.0)
    warm_up_s: WarmUp | None = Field(default=None, alias="warm_up")
    stuck_after_s: Annotated[int, duration("0s", "30d")] | None = Field(default=None, alias="stuck_after")

    @property
    def loop(self) -> LoopSensor | None:
        """The 4-20 mA sensor, if that is what the channel reads."""
        if self.sensor is None and self.range is None:
            return None
        sensor = PRESETS[self.sensor] if self.sensor else LoopSensor(QUANTITIES, 0, 1)
        (low, high), (low_ma, high_ma) = self.range or (sensor.at_4_ma, sensor.at_20_ma), self.range_ma
        per_ma = (high - low) / (high_ma - low_ma)
        return replace(sensor, at_4_ma=low + (4 - low_ma) * per_ma, at_20_ma=high + (20 - high_ma) * per_ma)

    @property
    def overrides(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in Register.model_fields if key in self.model_fields_set}

    @field_validator("input", mode="before")
    @classmethod
    def _check_input(cls, value: object) -> object:
        if type(value) not in (int, str):
            raise ValueError("should be the number of a current input, or the name of a reading")
        return value

    @field_validator("sensor")
    @classmethod
    def _check_sensor(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"unknown sensor {name!r}; {suggest(name, PRESETS)}; or give its range instead")
        return name

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.range is not None and self.range[0] == self.range[1]:
            raise ValueError("range needs two different values: at 4 mA, and at 20 mA")
        if not LOWEST_MA <= self.range_ma[0] < self.range_ma[1] - 1 <= HIGHEST_MA - 1:
            raise ValueError(f"range_ma must rise within {LOWEST_MA} to {HIGHEST_MA}, such as [4, 19]")
        if "range_ma" in self.model_fields_set and self.loop is None:
            raise ValueError("range_ma goes with sensor or range; add one")
        return self


class Device(Section):
    name: Name
    profile: str
    port: str = Field(min_length=1)
    baud: Baud = 9600
    parity: Parity = "none"
    stop_bits: Literal[1, 2] = 1
    unit: Unit = 1
    checksum: bool = False
    poll_s: Annotated[float, duration("100ms", "10m", whole_seconds=False)] = Field(default=1, alias="poll")
    timeout_s: Annotated[float, duration("20ms", "10s", whole_seconds=False)] = Field(
        default=0.5, alias="timeout"
    )
    channels: dict[str, Channel] = Field(min_length=1, max_length=len(QUANTITIES))
    _spec: Profile = PrivateAttr()

    @property
    def spec(self) -> Profile:
        """The profile's contents."""
        return self._spec

    @property
    def networked(self) -> bool:
        return "://" in self.port

    @property
    def framing(self) -> str:
        """Such as "9600 8N1"."""
        return f"{self.baud} 8{self.parity[0].upper()}{self.stop_bits}"

    def input_of(self, quantity: str) -> int | str | None:
        """The input as configured, or else the profile's first that measures the quantity."""
        channel = self.channels[quantity]
        if channel.input is not None or channel.address is not None:
            return channel.input
        return next((name for name, source in self.spec.inputs.items() if quantity in source.measures), None)

    @field_validator("port")
    @classmethod
    def _check_port(cls, port: str) -> str:
        if not port.isprintable():
            raise ValueError("holds a control character")
        if not _is_address(port) if "://" in port else re.fullmatch(r"[\d.]+|[\w.-]+:\d+", port):
            raise ValueError('write it like "/dev/ttyUSB0", "tcp://host:502" or "rtu+tcp://host:4001"')
        return port

    @model_validator(mode="wrap")
    @classmethod
    def _with_profile(
        cls, table: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if not isinstance(table, dict) or not isinstance(table.get("profile"), str):
            return handler(table)
        spec = load_profile(table["profile"], (info.context or {}).get("folder", Path()))
        defaults: dict[str, object] = {"baud": spec.baud, "parity": spec.parity, "unit": spec.unit}
        if "://" in str(table.get("port")):  # inverters and gateways are slower to answer than a module
            defaults["timeout"] = "2s"
        device = handler(defaults | table)
        device._spec = spec
        if device.unit == 0 and spec.protocol != "adam-ascii" and not device.port.startswith("tcp:"):
            raise ValueError("unit 0 is the broadcast address, which never answers; use 1 to 255")
        if device.checksum and spec.protocol != "adam-ascii":
            raise ValueError("checksum is for the ADAM ASCII protocol only; remove it")
        for quantity in device.channels:
            if quantity not in QUANTITIES:
                raise ValueError(f"unknown channel '{quantity}'; {suggest(quantity, QUANTITIES)}")
            if mistake := _channel_mistake(device, quantity):
                raise ValueError(f"channels.{quantity}: {mistake}")
        return device


def _is_address(port: str) -> bool:
    try:
        parts = urlsplit(port)
        named = bool((parts.hostname or "").encode("idna"))
        return (
            port.partition("://")[0] in NETWORK_SCHEMES and named and parts.port != 0 and not parts.path[1:]
        )
    except ValueError:
        return False


def _channel_mistake(device: Device, quantity: str) -> str | None:
    channel, spec, source = device.channels[quantity], device.spec, device.input_of(quantity)
    if channel.loop is not None and quantity not in channel.loop.measures:
        return f"a {channel.sensor} measures {' or '.join(channel.loop.measures)}"
    if spec.protocol != "modbus" and set(channel.overrides) - {"scale", "offset"}:
        return f'{device.profile} takes scale and offset only; for a register use profile = "modbus"'
    if isinstance(source, int):
        if spec.loops is None:
            return f"{device.profile} has no numbered inputs; leave input out"
        if not 1 <= source <= spec.loops.count:
            return f"{device.profile} has inputs 1 to {spec.loops.count}"
        if channel.loop is None:
            return 'say what is on the loop: sensor = "WE300", or range = [0, 1500] for 4 and 20 mA'
        if set(channel.overrides) - {"type", "scale", "offset"} or channel.words > 1:
            return "a numbered input takes scale, offset and a 16-bit type only"
        if others := [q for q in device.channels if q != quantity and device.input_of(q) == source]:
            return f"input {source} is also {others[0]}'s; one loop carries one sensor"
    elif source is None and channel.address is None:
        if spec.loops is not None:
            return f"add input, from 1 to {spec.loops.count}"
        measured = dict.fromkeys(q for each in spec.inputs.values() for q in each.measures)
        return (
            f"{device.profile} measures {', '.join(measured)}" if measured else "add its register's address"
        )
    elif source is not None and source not in spec.inputs:
        remedy = suggest(source, spec.inputs) if spec.inputs else "write a number without quotes"
        return f"{device.profile} has no input {source!r}; {remedy}"
    elif source is not None and quantity not in spec.inputs[source].measures:
        return f"the input {source!r} measures {' or '.join(spec.inputs[source].measures)}"
    elif source is not None and channel.loop is not None:
        return f"{device.profile} gives the value itself; remove sensor and range"
    return None


def check_buses(devices: Sequence[Device]) -> None:
    """Devices on one pair of wires must agree on its settings, and differ in their addresses."""
    for one, other in combinations(devices, 2):
        if one.port != other.port:
            continue
        both = f"the devices '{one.name}' and '{other.name}' share {one.port}"
        if not one.networked and one.framing != other.framing:
            raise ValueError(
                f"{both} at {one.framing} and {other.framing}; set both to the same baud, parity and "
                "stop_bits, here and on the devices, or use a second adapter"
            )
        # A generic section may add registers to a device that another section describes.
        same_protocol = (one.spec.protocol == "adam-ascii") == (other.spec.protocol == "adam-ascii")
        if one.unit == other.unit and same_protocol and "modbus" not in (one.profile, other.profile):
            raise ValueError(f"{both} and are both unit {one.unit}; give each its own address")
