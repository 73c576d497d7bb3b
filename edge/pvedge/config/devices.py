"""The [[device]] sections: what is wired where."""

import re
from collections.abc import Sequence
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

from pvedge.config.channel import Channel, Topic
from pvedge.config.profile import (
    KEYS_OF_ONE_REGISTER,
    Baud,
    Parity,
    Pause,
    Profile,
    Timeout,
    Unit,
    load_profile,
)
from pvedge.config.section import Section, duration
from pvedge.config.site import Name
from pvedge.errors import suggest
from pvedge.quantities import METERED, QUANTITIES
from pvedge.times import HOUR_S

NETWORK_SCHEMES = ("tcp", "rtu+tcp")
_BUS_KEYS = ("port", "baud", "parity", "stop_bits", "unit", "timeout", "connect_delay", "turnaround")
# The keys that only one protocol takes.
_PROTOCOL_KEYS = {"battery": "sunspec", "trackers": "sunspec", "stale_after": "mqtt", "status_topic": "mqtt"}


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
    timeout_s: Timeout = Field(default=0.5, alias="timeout")
    connect_delay_s: Pause = Field(default=0, alias="connect_delay")
    turnaround_s: Pause = Field(default=0, alias="turnaround")
    dead_after_s: Annotated[int, duration("1m", "365d")] = Field(default=18 * HOUR_S, alias="dead_after")
    battery: bool | None = Field(default=None, strict=True)
    trackers: tuple[Annotated[int, Field(ge=1, le=64, strict=True)], ...] = Field(default=(), min_length=1)
    stale_after_s: Annotated[int, duration("1s", "1d")] = Field(default=120, alias="stale_after")
    status_topic: Topic | None = None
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
    def over_mqtt(self) -> bool:
        return self.spec.protocol == "mqtt"

    @property
    def is_inverter(self) -> bool:
        """Whether it may switch off with the sun. Where its profile does not say, its channels do."""
        if self.spec.kind is not None:
            return self.spec.kind == "inverter"
        digital = {quantity for quantity, channel in self.channels.items() if channel.loop is None}
        return "power_w" in digital or self.channels.keys() <= digital.intersection(METERED)

    @property
    def topics(self) -> set[str]:
        """The MQTT topics that it is read from."""
        return {topic for topic in (self.status_topic, *(c.topic for c in self.channels.values())) if topic}

    @property
    def framing(self) -> str:
        """Such as "9600 8N1"."""
        return f"{self.baud} 8{self.parity[0].upper()}{self.stop_bits}"

    def input_of(self, quantity: str) -> int | str | None:
        """The input as configured, or else the profile's first that measures the quantity."""
        channel = self.channels[quantity]
        if channel.input is not None or channel.address is not None or channel.sum:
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
        device = handler(_defaults(spec, table) | table)
        device._spec = spec
        for key in table:
            if _PROTOCOL_KEYS.get(key, spec.protocol) != spec.protocol:
                raise ValueError(f'{key} is for profile = "{_PROTOCOL_KEYS[key]}" only; remove it')
            if device.over_mqtt and key in _BUS_KEYS:
                raise ValueError(f"readings over MQTT come from the broker in [mqtt]; remove {key}")
        if device.trackers and device.battery is False:
            raise ValueError("trackers tells the array from a battery, and battery = false; keep one")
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


def _defaults(spec: Profile, table: dict[str, Any]) -> dict[str, object]:
    if spec.protocol == "mqtt":
        # A publisher with a status topic says when it has gone, so its silence can be trusted for longer.
        return {"port": "the broker", "stale_after": "1h" if "status_topic" in table else "2m"}
    # Inverters and gateways on a network are slower to answer than a module on a serial line.
    timeout_s = spec.timeout_s or (2 if "://" in str(table.get("port")) else 0.5)
    times_s = {"timeout": timeout_s, "connect_delay": spec.connect_delay_s, "turnaround": spec.turnaround_s}
    times = {key: f"{round(1000 * seconds)}ms" for key, seconds in times_s.items()}
    return {"baud": spec.baud, "parity": spec.parity, "unit": spec.unit, **times}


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
    if device.over_mqtt:
        return _topic_mistake(channel)
    if channel.topic is not None or channel.path:
        return 'topic and path are for profile = "mqtt" only'
    if channel.sum and source is not None:
        return "input and sum are both set; keep one"
    if (
        source in spec.inputs
        and spec.inputs[str(source)].sum
        and channel.overrides.keys() & KEYS_OF_ONE_REGISTER
    ):
        return f"the input {source!r} is a sum of registers; remove input, and give the address alone"
    if spec.protocol != "modbus" and (channel.sum or set(channel.overrides) - {"scale", "offset"}):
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
    elif source is None and channel.address is None and not channel.sum:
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


def _topic_mistake(channel: Channel) -> str | None:
    if channel.topic is None:
        return 'add its topic, like { topic = "evcc/site/pvPower" }'
    if channel.sum:
        return "to add up several topics, give each its own [[device]]"
    if channel.input is not None or channel.overrides.keys() - {"scale", "offset", "missing"}:
        return "a topic has no register keys but scale, offset and missing"
    return None


def check_duplicates(devices: Sequence[Device]) -> None:
    """A section that was copied and not edited would count one inverter twice."""
    seen: dict[tuple[object, ...], str] = {}
    for device in devices:
        for quantity, channel in device.channels.items():
            where = (channel.address, channel.function, channel.sum, channel.topic, channel.path)
            key = (quantity, device.port, device.unit, device.input_of(quantity), *where)
            if (first := seen.setdefault(key, device.name)) != device.name:
                raise ValueError(
                    f"the devices '{first}' and '{device.name}' read {quantity} from the same place; "
                    f"give each its own {'topic or path' if device.over_mqtt else 'unit or address'}"
                )


def check_buses(devices: Sequence[Device]) -> None:
    """Devices on one pair of wires must agree on its settings, and differ in their addresses."""
    for one, other in combinations(devices, 2):
        if one.port != other.port or one.over_mqtt or other.over_mqtt:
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
