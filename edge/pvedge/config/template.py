"""Writes a first configuration, with comments for whoever edits it next."""

import json
from dataclasses import dataclass
from pathlib import Path

from pvedge.config.profile import load_profile


@dataclass(frozen=True)
class DeviceDraft:
    profile: str
    port: str
    channels: dict[str, dict[str, object]]
    baud: int | None = None
    unit: int | None = None


@dataclass(frozen=True)
class Draft:
    """The defaults of the first four only hold a place while the questions are being asked."""

    id: str = "site"
    latitude: float = 0.0
    longitude: float = 0.0
    capacity_w: float = 1000.0
    timezone: str = "UTC"
    tilt_deg: float | None = None
    azimuth_deg: float | None = None
    devices: tuple[DeviceDraft, ...] = ()
    broker: str = "mqtt://127.0.0.1:1883"
    sparkplug_group: str | None = None


def render(draft: Draft, folder: Path) -> str:
    """`folder` is where the file will be, which a profile's path starts from."""
    lines = [
        "# After a change: `sudo systemctl reload pvedge`, then `sudo pvedge check`.",
        "# A key that is commented out shows an example.",
        "",
        "[site]",
        _key("id", draft.id, "part of every MQTT topic"),
        _key("latitude", draft.latitude, "south is negative"),
        _key("longitude", draft.longitude, "west is negative"),
        _key("timezone", draft.timezone, 'decides what "today" means'),
        _key("altitude_m", None, "above sea level", 120),
        _key(
            "ac_limit_w", None, "where the inverter or the export limit clips", round(0.9 * draft.capacity_w)
        ),
        "",
        "[[array]] # one for each orientation",
        _key("capacity_w", draft.capacity_w, "the modules' nameplates, added up"),
        _key("tilt_deg", draft.tilt_deg, "0 is flat", 30),
        _key("azimuth_deg", draft.azimuth_deg, "north is 0, east 90, south 180", 180),
        _key("vmp_v", None, "string voltage at maximum power; gives current where none is measured", 300),
        "",
        "[forecast]",
        _key("step", "15m", "1m to 60m; a model is trained for one step"),
        _key("horizon", "48h", "up to 7d"),
    ]
    stems = [Path(each.profile).stem for each in draft.devices]
    for place, (device, stem) in enumerate(zip(draft.devices, stems, strict=True), 1):
        name = f"{stem}-{stems[:place].count(stem)}" if stems.count(stem) > 1 else stem
        lines += ["", *_device(device, name, folder)]
    lines += [
        "",
        "[mqtt]",
        _key("url", draft.broker, "mqtts:// for TLS"),
        _key("measurement_every", "1m", "each message holds the means since the last"),
        _key("username", None, "with password_file", "pvedge"),
        _key("password_file", None, "reads /etc/credstore/mqtt-password", "credential:mqtt-password"),
        "",
        *_sparkplug(draft.sparkplug_group),
    ]
    return "\n".join(lines) + "\n"


def _sparkplug(group: str | None) -> list[str]:
    lines = [
        "[mqtt.sparkplug]",
        _key("group", "Solar" if group is None else group, "the group id"),
        _key("curve", "json", "as text, because some hosts cannot read a DataSet"),
    ]
    if group is None:
        return ["# For Sparkplug B, take the # from these three lines.", *(f"# {line}" for line in lines)]
    return lines


def _device(device: DeviceDraft, name: str, folder: Path) -> list[str]:
    profile = load_profile(device.profile, folder)
    lines = [
        "[[device]]",
        _key("name", name),
        _key("profile", device.profile, " ".join(profile.title.split())),
    ]
    lines.append(_key("port", device.port))
    if "://" not in device.port:
        lines.append(
            _key("baud", profile.baud if device.baud is None else device.baud, "as set on the device")
        )
        lines.append(_key("parity", profile.parity, '"none", "even" or "odd"'))
    lines.append(_key("unit", profile.unit if device.unit is None else device.unit, "its address on the bus"))
    for quantity, keys in device.channels.items():
        table = ", ".join(f"{key} = {_toml(value)}" for key, value in keys.items())
        name = quantity if quantity.isidentifier() else _toml(quantity)
        lines.append(f"channels.{name} = {{ {table} }}" if table else f"channels.{name} = {{}}")
    return lines


def _key(name: str, value: object, comment: str = "", example: object = None) -> str:
    line = f"# {name} = {_toml(example)}" if value is None else f"{name} = {_toml(value)}"
    return f"{line:<32} # {comment}" if comment else line


def _toml(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)  # JSON's strings are TOML's
