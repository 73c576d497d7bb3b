"""The [mqtt] section and its [mqtt.sparkplug]."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, field_validator, model_validator

from pvedge.config.section import ConfigPath, Section, duration
from pvedge.times import DAY_S, parse_duration

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_CREDENTIAL = "credential:"
_MOST_BROKERS = 8
_MOST_LEADS = 48


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool
    websocket_path: str | None = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{host}:{self.port}{self.websocket_path or ''}"


def _parse_address(url: object) -> Address:
    # No message repeats the URL, which may hold a password.
    advice = 'write it like "mqtt://127.0.0.1:1883", "mqtts://example.com" or "wss://example.com/mqtt"'
    if not isinstance(url, str):
        raise ValueError(advice)
    if "@" in url:
        raise ValueError("must not hold a user or password; use username and password_file")
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise ValueError(advice) from None
    path = (parts.path or "/mqtt") if parts.scheme in ("ws", "wss") else None
    bad_path = not re.fullmatch(r"[!-~]{1,500}", path) if path else parts.path.strip("/")
    extras = bad_path or parts.query or parts.fragment
    if parts.scheme not in _PORTS or not re.fullmatch(r"[\w.:%-]+", host) or port == 0 or extras:
        raise ValueError(advice)
    return Address(host, port or _PORTS[parts.scheme], parts.scheme in ("mqtts", "wss"), path)


def _parse_addresses(urls: object) -> tuple[Address, ...]:
    listed = urls if isinstance(urls, list) else [urls]
    if not 1 <= len(listed) <= _MOST_BROKERS:
        raise ValueError(f"list 1 to {_MOST_BROKERS} brokers")
    return tuple(map(_parse_address, listed))


def _parse_leads(leads: object) -> tuple[str, ...]:
    if not isinstance(leads, list) or len(leads) > _MOST_LEADS:
        raise ValueError(f'write a list of up to {_MOST_LEADS} leads, such as ["15m", "1h"]')
    for lead in leads:
        # A lead is kept as it was written, because it ends a topic's name.
        if not isinstance(lead, str) or not re.fullmatch(r"[1-9][0-9]{0,4}[mhd]", lead):
            raise ValueError(f'{lead!r} is not a lead; write whole minutes, hours or days, such as "90m"')
        if parse_duration(lead) > 7 * DAY_S:
            raise ValueError(f"{lead} is out of range; use 1m to 7d")
    return tuple(dict.fromkeys(leads))


def _check_level(level: str) -> str:
    if not (0 < len(level) <= 64 and level.isprintable() and level == level.strip()) or set(level) & set(
        "+#/"
    ):
        raise ValueError(f"{level[:70]!r} must be 1 to 64 characters, without '+', '#', '/' or outer spaces")
    return level


def _parse_curve(curve: object) -> object:
    if not isinstance(curve, bool) and curve != "json":
        raise ValueError('write true (a DataSet), "json" (a String that any host can read) or false')
    return curve


def _check_alpn(name: str) -> str:
    if not re.fullmatch(r"[!-~]{1,255}", name):
        raise ValueError('write the one protocol name that the broker asks for, such as "x-amzn-mqtt-ca"')
    return name


def _find_credential(path: object) -> object:
    if not (isinstance(path, str) and path.startswith(_CREDENTIAL)):
        return path
    name = path.removeprefix(_CREDENTIAL)
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError('write a systemd credential like "credential:mqtt-password"')
    # Outside the unit, as in `pvedge check`, look where systemd itself looks.
    return Path(os.environ.get("CREDENTIALS_DIRECTORY") or "/etc/credstore", name)


Level = Annotated[str, AfterValidator(_check_level)]
SecretPath = Annotated[ConfigPath, BeforeValidator(_find_credential)]
Switch = Annotated[bool, Field(strict=True)]


class Sparkplug(Section):
    group: Level
    node: Level | None = None
    primary_host: Level | None = None
    curve: Annotated[bool | Literal["json"], PlainValidator(_parse_curve)] = True
    only: Switch = False


class Mqtt(Section):
    brokers: Annotated[tuple[Address, ...], PlainValidator(_parse_addresses)] = Field(
        default=(Address("127.0.0.1", 1883, tls=False),), alias="url"
    )
    version: Literal["auto", "3.1.1", "5"] = "auto"
    client_id: Level | None = None
    keepalive_s: Annotated[int, duration("5s", "20m")] = Field(default=60, alias="keepalive")
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    username_file: SecretPath | None = None
    password_file: SecretPath | None = None
    ca_file: SecretPath | None = None
    cert_file: SecretPath | None = None
    key_file: SecretPath | None = None
    alpn: Annotated[str, AfterValidator(_check_alpn)] | None = None
    retain: Switch = True
    prefix: str = Field(default="pvedge", max_length=200)
    leads: Annotated[tuple[str, ...] | None, PlainValidator(_parse_leads)] = None
    measurement_every_s: Annotated[int, duration("1s", "1d")] = Field(default=60, alias="measurement_every")
    queue_mb: float = Field(default=50, ge=1, le=1000, strict=True)
    replay_per_s: float = Field(default=20, ge=0.1, le=10_000, strict=True)
    home_assistant: Switch = False
    evcc: Switch = False
    evcc_unit: Literal["W", "Wh"] = "W"
    emhass: Switch = False
    sparkplug: Sparkplug | None = None

    @field_validator("version", mode="before")
    @classmethod
    def _spell_version(cls, version: Any) -> Any:
        return "5" if version in (5, "5.0") else version

    @field_validator("sparkplug", mode="before")
    @classmethod
    def _want_section(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError("write this as a section under the heading [mqtt.sparkplug], with a group")
        return table

    @field_validator("prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        levels = prefix.removesuffix("/").split("/")
        if not all(levels) or prefix.startswith("$") or levels[0] == "spBv1.0":
            raise ValueError('write it like "plant/solar": no empty level, and no leading $ or spBv1.0')
        return "/".join(map(_check_level, levels))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.username and self.username_file:
            raise ValueError("username and username_file are both set; keep one")
        if self.password_file and not (self.username or self.username_file):
            raise ValueError("password_file needs username or username_file")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.ca_file or self.cert_file) and not any(broker.tls for broker in self.brokers):
            raise ValueError("certificates are set but no url is mqtts:// or wss://, so nothing is encrypted")
        if self.alpn and not any(broker.tls for broker in self.brokers):
            raise ValueError("alpn is part of TLS; it needs a url that starts with mqtts:// or wss://")
        if self.sparkplug and self.sparkplug.only and (self.home_assistant or self.evcc or self.emhass):
            raise ValueError("home_assistant, evcc and emhass need the plain topics; remove sparkplug.only")
        return self
