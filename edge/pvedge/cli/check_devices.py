"""The part of `pvedge check` that reads the devices."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from pvedge.calibration.active import Calibrations
from pvedge.calibration.history import load_calibrations
from pvedge.cli.findings import FIX, NOTE, OK, Check, Findings
from pvedge.cli.live import MESSAGE_WAIT_S
from pvedge.cli.survey import survey
from pvedge.cli.terminal import CHANNEL_HEADER, channel_row, print_table
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.errors import InputError, RunError
from pvedge.quality.sample import Quality, Reading
from pvedge.quantities import IRRADIANCE_SENSORS
from pvedge.sensors.bus import by_port
from pvedge.sensors.combine.total import SILENT, SUMMED, name_some
from pvedge.sensors.link import stable_name
from pvedge.sensors.serial_scan import find_settings
from pvedge.sensors.snapshot import Snapshot
from pvedge.sensors.sun import Sun

_DAYLIGHT_WM2, _DARKNESS_WM2 = 50, 3
# Not even the edge of a cloud lifts an array this far above its nameplate.
_MAX_TIMES_CAPACITY = 1.5
# A poll period should leave the bus a fifth of its time for retries.
_BUS_HEADROOM = 1.25


def device_checks(site: Config) -> list[Check]:
    if not site.devices:
        return [("devices", _no_devices), ("calibration", _calibration)]
    try:
        calibrations = load_calibrations(site)
    except InputError:  # reported under its own heading
        calibrations = Calibrations()
    try:
        snapshot = survey(site, calibrations)
    except (InputError, RunError) as error:
        return [("devices", partial(_failed, str(error))), ("calibration", _calibration)]
    shared_ports = [devices for devices in by_port(site.devices) if len(devices) > 1]
    shared_channels = [quantity for quantity in site.quantities if len(site.devices_of(quantity)) > 1]
    return [
        *((f"device {d.name}", partial(_device, d, snapshot, calibrations)) for d in site.devices),
        *((f"port {devices[0].port}", partial(_bus_load, devices, snapshot)) for devices in shared_ports),
        *((f"channel {q}", partial(_shared_channel, q, snapshot, calibrations)) for q in shared_channels),
        ("plant", partial(_plant, snapshot)),
        ("calibration", _calibration),
    ]


def _no_devices(_site: Config) -> Findings:
    yield NOTE, "none are configured, so forecasts cannot follow the sky"


def _failed(text: str, _site: Config) -> Findings:
    yield FIX, text


def _device(device: Device, snapshot: Snapshot, calibrations: Calibrations, site: Config) -> Findings:
    poll = snapshot.polls[device.name]
    if poll.fault is not None:
        yield _unread(site, device, poll.fault, poll.may_be_asleep)
        return
    yield (
        OK,
        "subscribed to its topics" if device.over_mqtt else f"unit {device.unit} answers on {device.port}",
    )
    readings = snapshot.own_readings(site, device, calibrations)
    _print_readings(readings)
    for quantity, reading in readings.items():
        if reading.value is not None:
            yield from _against_the_sun(quantity, reading.value, snapshot.sun)
            if quantity == "power_w" and snapshot.sun is Sun.HIGH:
                yield from _in_kilowatts(device, reading.value, site)
        elif reading.quality is Quality.WARMING_UP and device.over_mqtt:
            slower = (
                f"if it sends less often than every {MESSAGE_WAIT_S:g}s, check again while the daemon runs"
            )
            yield NOTE if poll.may_be_asleep else FIX, f"{quantity}: {reading.advice}; {slower}"
        else:
            is_excused = reading.quality is Quality.WARMING_UP or (
                poll.may_be_asleep and reading.quality in SILENT
            )
            yield NOTE if is_excused else FIX, f"{quantity}: {reading.advice}"
    if poll.note:
        yield NOTE, poll.note
    if not device.networked and not device.over_mqtt and (lasting := stable_name(Path(device.port))):
        yield NOTE, f'the name {device.port} can change at a reboot; port = "{lasting}" cannot'


def _unread(site: Config, device: Device, fault: str, may_be_asleep: bool) -> tuple[str, str]:
    is_serial = not device.networked and not device.over_mqtt
    if is_serial and fault.startswith(("no reply from", "garbled")) and (keys := find_settings(site, device)):
        return FIX, f"unit {device.unit} answers at other settings; set {keys}"
    if may_be_asleep:
        return NOTE, f"{fault} (many inverters are silent until the sun is up, so check again by day)"
    return FIX, fault


def _print_readings(readings: Mapping[str, Reading]) -> None:
    rows = [channel_row(name, r.raw, r.ma, r.value, r.quality) for name, r in readings.items()]
    print_table([CHANNEL_HEADER, *rows], indent=" " * 8)


def _against_the_sun(quantity: str, value: float, sun: Sun) -> Findings:
    """Catches a cap left on a sensor, and a longitude with the wrong sign."""
    if quantity in IRRADIANCE_SENSORS and sun is Sun.DOWN and value > _DAYLIGHT_WM2:
        yield (
            NOTE,
            f"{quantity} reads daylight while the sun is down; check latitude, longitude and the clock",
        )
    elif quantity in IRRADIANCE_SENSORS and sun is Sun.HIGH and value < _DARKNESS_WM2:
        yield NOTE, f"{quantity} reads darkness while the sun is up; is its cap still on?"


def _in_kilowatts(device: Device, power_w: float, site: Config) -> Findings:
    """Where the user gave the register or topic, and so its scale too."""
    if device.input_of("power_w") is None and 0 < 1000 * power_w <= _MAX_TIMES_CAPACITY * site.capacity_w:
        yield NOTE, "power_w is very low while the sun is up; if it is in kW, multiply its scale by 1000"


def _bus_load(devices: Sequence[Device], snapshot: Snapshot, _site: Config) -> Findings:
    durations_s = [snapshot.polls[device.name].duration_s for device in devices]
    if sum(duration_s / device.poll_s for device, duration_s in zip(devices, durations_s, strict=True)) > 1:
        round_s = sum(durations_s)
        yield (
            FIX,
            f"one poll of its {len(devices)} devices takes {round_s:.1f} s, so they are not polled in time; "
            f'set poll = "{math.ceil(_BUS_HEADROOM * round_s)}s" on each',
        )


def _shared_channel(quantity: str, snapshot: Snapshot, calibrations: Calibrations, site: Config) -> Findings:
    names, reading = [device.name for device in site.devices_of(quantity)], snapshot.channels[quantity]
    if reading.value is not None:
        yield OK, f"{'the sum of' if quantity in SUMMED else 'combined from'} {name_some(names)}"
        reading = Reading(calibrations.line(quantity).at(reading.value))
    elif quantity not in snapshot.disagreements:
        # For any other quality, the device at fault has had its own finding.
        yield FIX if reading.quality is Quality.IMPLAUSIBLE else NOTE, reading.advice
    if quantity in snapshot.disagreements:
        yield FIX, snapshot.disagreements[quantity]
    _print_readings({quantity: reading})
    answering = [name for name in names if snapshot.polls[name].fault is None]
    meters = [name for name in answering if snapshot.polls[name].is_meter]
    if quantity == "power_w" and 0 < len(meters) < len(answering):
        yield NOTE, f"if {name_some(meters)} meters an inverter that is read too, that one counts twice"


def _plant(snapshot: Snapshot, site: Config) -> Findings:
    power = snapshot.channels.get("power_w", Reading(None))
    if (power.value or 0) > _MAX_TIMES_CAPACITY * site.capacity_w:
        yield NOTE, "power_w is far above capacity_w; check the scale, and that nothing is counted twice"
    if "current_a" in site.quantities and len(sources := site.devices_of("power_w")) > len(
        site.devices_of("current_a")
    ):
        lacking = name_some([device.name for device in sources if "current_a" not in device.channels])
        yield NOTE, f"current_a is not read from {lacking}, so it may be a part of the plant's only"
    for subject, text in snapshot.faults.items():
        if not subject.startswith("sensors of") and text != power.advice:  # those have been reported
            yield FIX, text


def _calibration(site: Config) -> Findings:
    calibrations = load_calibrations(site)
    latest = {entry.target: entry for entry in calibrations.entries if not entry.undone}
    for name, entry in latest.items():
        quantity, _, device = name.partition("@")
        names = [each.name for each in site.devices_of(quantity)]
        if name in calibrations.sensors:
            owner, in_force = calibrations.owners[name], calibrations.sensors[name][-1]
            whose = f" of {owner}" if len(names) > 1 and not device else ""
            yield OK, f"{name}{whose} {calibrations.line(name)}, from {in_force.time[:10]}"
            if in_force.device != owner and (in_force.device or len(names) > 1):
                yield (
                    NOTE,
                    f"{name} was calibrated on {in_force.device or 'its only device'}, which is taken to be "
                    f"{owner}; if that is another sensor, calibrate it with --new-sensor",
                )
        elif device and device not in names:
            yield NOTE, f"{name} no longer applies: no device of that name gives {quantity}"
        elif names:
            yield NOTE, f"{name} was calibrated as '{entry.basis}' and has changed since; calibrate it again"
