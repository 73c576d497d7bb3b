"""`pvedge init`."""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pvedge.cli.site import LOCAL_CONFIG
from pvedge.cli.terminal import agree, choice, number, question
from pvedge.config import SERVICE_CONFIG, Config
from pvedge.config.loop_sensors import PRESETS
from pvedge.config.profile import load_profile, profile_names
from pvedge.config.section import parse_section
from pvedge.config.template import DeviceDraft, Draft, render
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output

Keys = dict[str, object]

_USUAL_PROFILE = "waveshare-ai8"
_USUAL_LOOPS = ("WE300", "WE700")
_REQUIRED = {"id", "latitude", "longitude", "capacity_w"}
_UNIT_FORMS = "1,2,5 or 1-30"
_CHANNEL_FORMS = "poa_wm2=1:WE300, wind_ms=3:0..50, power_w=dc_power or power_w"


def init(
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            help=f"The file to write. Default: {SERVICE_CONFIG} once installed, else {LOCAL_CONFIG}.",
        ),
    ] = None,
    site_id: Annotated[str | None, typer.Option("--id", help="The site's name in MQTT topics.")] = None,
    latitude: Annotated[float | None, typer.Option(help="South is negative.")] = None,
    longitude: Annotated[float | None, typer.Option(help="West is negative.")] = None,
    capacity_w: Annotated[float | None, typer.Option(help="The modules' nameplates, added up.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Default: this machine's.")] = None,
    tilt_deg: Annotated[float | None, typer.Option(help="0 is flat.")] = None,
    azimuth_deg: Annotated[float | None, typer.Option(help="South is 180.")] = None,
    port: Annotated[
        list[str] | None,
        typer.Option(help="A device's serial port, or tcp://host:502. Repeat it for several of one kind."),
    ] = None,
    profile: Annotated[str | None, typer.Option(help=f"Its kind. Default: {_USUAL_PROFILE}.")] = None,
    baud: Annotated[int | None, typer.Option(help="Default: the profile's.")] = None,
    unit: Annotated[
        list[str] | None, typer.Option(help=f"One, or several like {_UNIT_FORMS}. Default: the profile's.")
    ] = None,
    channel: Annotated[list[str] | None, typer.Option(help=f"Once for each: {_CHANNEL_FORMS}.")] = None,
    broker: Annotated[str | None, typer.Option(help=f"Default: {Draft.broker}.")] = None,
    sparkplug_group: Annotated[str | None, typer.Option(help="Also be a Sparkplug B node in it.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the file, and keep the old one as .bak.")
    ] = False,
) -> None:
    """Write a commented configuration.

    It asks questions, unless --id, --latitude, --longitude and --capacity-w are all given.
    """
    path = config or (SERVICE_CONFIG if SERVICE_CONFIG.parent.is_dir() else LOCAL_CONFIG)
    check_output(path)
    if path.is_file() and not force:
        raise InputError(f"{path}: exists already; edit it, or replace it with --force")
    if not port and (profile is not None or baud is not None or unit or channel):
        raise InputError("--profile, --baud, --unit and --channel describe a device; give its --port too")
    flags: dict[str, Any] = {
        "id": site_id,
        "latitude": latitude,
        "longitude": longitude,
        "capacity_w": capacity_w,
    }
    flags |= {"timezone": timezone, "tilt_deg": tilt_deg, "azimuth_deg": azimuth_deg, "broker": broker}
    flags["sparkplug_group"] = sparkplug_group
    given = {name: value for name, value in flags.items() if value is not None}
    try:
        if port:
            profile = profile or _USUAL_PROFILE
            channels = dict(map(_parse_channel, channel)) if channel else _usual_channels(profile, path)
            units: Sequence[int | None] = _parse_units(",".join(unit)) if unit else [None]
            given["devices"] = tuple(DeviceDraft(profile, p, channels, baud, u) for p in port for u in units)
        draft = _checked(replace(Draft(timezone=_system_zone()), **given), path)
    except ValueError as error:
        raise InputError(f"{error}; nothing was written") from None
    if not given.keys() >= _REQUIRED:
        draft = _interview(draft, set(given), path)
    if path.is_file():
        with atomic_write(path.with_name(f"{path.name}.bak")) as file:
            file.write(path.read_bytes())
    with atomic_write(path) as file:
        file.write(render(draft, path.parent).encode())
    usual = path in (SERVICE_CONFIG, LOCAL_CONFIG)
    print(f"Wrote {path}. Next: pvedge check{'' if usual else f' --config {shlex.quote(str(path))}'}")


def _checked(draft: Draft, path: Path) -> Draft:
    """Each answer is judged by the configuration's own reader."""
    try:
        parse_section(Config, render(draft, path.parent), path)
    except InputError as error:
        raise ValueError(str(error).removeprefix(f"{path}: ")) from None
    return draft


def _interview(draft: Draft, given: set[str], path: Path) -> Draft:
    def optional(text: str) -> float | None:
        return number(text) if text else None

    def answered(name: str, parse: Callable[[str], Any], text: str) -> Draft:
        return _checked(replace(draft, **{name: parse(text)}), path)

    questions: list[tuple[str, str, Callable[[str], Any], str | None]] = [
        ("id", "A name for the site, such as roof-a", str, None),
        ("latitude", "Latitude (south is negative)", number, None),
        ("longitude", "Longitude (west is negative)", number, None),
        ("timezone", "Time zone", str, draft.timezone),
        ("capacity_w", "The modules' capacity in W", number, None),
        ("tilt_deg", "Their tilt in degrees (Enter if unknown)", optional, ""),
        ("azimuth_deg", "The way they face in degrees, south being 180 (Enter if unknown)", optional, ""),
        ("broker", "The MQTT broker", str, draft.broker),
    ]
    for name, text, parse, default in questions:
        if name not in given:
            draft = question(text, partial(answered, name, parse), default)
    while "devices" not in given and agree(
        "Add another device" if draft.devices else "Add a device", not draft.devices
    ):
        try:
            draft = _checked(replace(draft, devices=(*draft.devices, *_ask_for_devices(path))), path)
        except ValueError as error:
            print(f"  The device was not added: {error}")
    return draft


def _ask_for_devices(path: Path) -> list[DeviceDraft]:
    """One kind of device on one port."""
    # A generic register or a topic takes more than a question can ask; docs/sensors.md shows them.
    profiles = {name: load_profile(name) for name in profile_names() if name not in ("modbus", "mqtt")}
    name = choice("Its kind", {name: profile.title for name, profile in profiles.items()}, _USUAL_PROFILE)
    profile, adapters = profiles[name], sorted(Path("/dev/serial/by-id").glob("*"))
    is_networked = profile.protocol == "sunspec" or profile.kind == "inverter"
    usual_port = None if is_networked else str(adapters[0]) if adapters else "/dev/ttyUSB0"
    port = question("Its serial port, or tcp://host:502", str, usual_port)
    baud = None if "://" in port else question("Baud", _whole, str(profile.baud))
    units = question(
        f"Its unit, or address; for several of this kind, like {_UNIT_FORMS}", _parse_units, str(profile.unit)
    )
    channels: dict[str, Keys] = {}
    if profile.loops is None:
        usual = _usual_channels(name, path)
        for quantity in dict.fromkeys(q for source in profile.inputs.values() for q in source.measures[:1]):
            if agree(f"Read {quantity}", quantity in usual):
                channels[quantity] = {}
    else:
        for sensor, preset in PRESETS.items():
            usual_input = _USUAL_LOOPS.index(sensor) + 1 if sensor in _USUAL_LOOPS else 0
            text = f"The input with a {sensor}, for {preset.measures[0]} (0 if none)"
            if loop := question(text, _whole, str(usual_input)):
                channels[preset.measures[0]] = {"input": loop, "sensor": sensor}
    if "poa_wm2" in channels and not agree(
        "Is the irradiance sensor tilted like the modules (else: level)", True
    ):
        channels = {
            "ghi_wm2" if quantity == "poa_wm2" else quantity: keys for quantity, keys in channels.items()
        }
    return [DeviceDraft(name, port, channels, baud, unit) for unit in units]


def _whole(text: str) -> int:
    if not text.isdecimal():
        raise ValueError(f"{text[:40]!r} is not a whole number")
    return int(text)


def _parse_units(text: str) -> list[int]:
    units: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,3})\s*(?:-\s*(\d{1,3})\s*)?", part)
        if match is None or int(match[2] or match[1]) < int(match[1]):
            raise ValueError(f"{text[:40]!r} is not a unit; write it like 3, or several like {_UNIT_FORMS}")
        units += range(int(match[1]), int(match[2] or match[1]) + 1)
    return list(dict.fromkeys(units))


def _usual_channels(name: str, path: Path) -> dict[str, Keys]:
    profile = load_profile(name, path.parent)
    if profile.loops is not None:
        return {PRESETS[s].measures[0]: {"input": n, "sensor": s} for n, s in enumerate(_USUAL_LOOPS, 1)}
    sources = list(profile.inputs.values())
    if not sources:
        raise ValueError(f"write the channels of a {name} device in the file; see docs/sensors.md")
    # A sensor's further inputs are options that may not be fitted.
    return {source.measures[0]: {} for source in (sources if profile.protocol == "sunspec" else sources[:2])}


def _parse_channel(text: str) -> tuple[str, Keys]:
    match = re.fullmatch(r"(\w+)(?:=(?:(\d{1,3}):(?:(\S+)\.\.(\S+)|(\S+))|([a-z]\w*)))?", text.strip())
    if match is None:
        raise ValueError(f"--channel {text!r}: write it like {_CHANNEL_FORMS}")
    quantity, loop, low, high, sensor, named = match.groups()
    if loop is None:
        return quantity, {"input": named} if named else {}
    return quantity, {"input": int(loop)} | (
        {"sensor": sensor} if sensor else {"range": [number(low), number(high)]}
    )


def _system_zone() -> str:
    return str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2] or "UTC"
