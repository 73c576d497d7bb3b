"""The part of `pvedge check` that reads the devices."""

from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from pvedge.calibration.active import Calibrations, wiring
from pvedge.calibration.history import load_calibrations
from pvedge.calibration.records import MODEL
from pvedge.cli.findings import FIX, NOTE, OK, Check, Findings
from pvedge.cli.live import Readings, polls
from pvedge.cli.terminal import CHANNEL_HEADER, channel_row, print_table
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.errors import InputError
from pvedge.physics.solar_position import sun_position
from pvedge.quality.daylight import may_sleep
from pvedge.quality.sample import Quality
from pvedge.sensors.daylight import daylight
from pvedge.sensors.link import stable_name
from pvedge.sensors.serial_scan import find_settings

_DAYLIGHT_WM2, _DARKNESS_WM2 = 50, 3
_NIGHT_COS_ZENITH = -0.05


def device_checks(site: Config) -> list[Check]:
    checks: list[Check] = [(f"device {device.name}", partial(_device, device)) for device in site.devices]
    return [*(checks or [("devices", _no_devices)]), ("calibration", _calibration)]


def _no_devices(_site: Config) -> Findings:
    yield NOTE, "none are configured, so forecasts cannot follow the sky"


def _device(device: Device, site: Config) -> Findings:
    with closing(polls(site, device, fresh=False)) as source:
        readings = next(source)
        if _silence(readings):  # one lost reply is no fault
            readings = next(source)
    if fault := _silence(readings):
        unheard = not device.networked and "cannot open" not in fault and "refused" not in fault
        if unheard and (keys := find_settings(site, device)):
            fault = f"unit {device.unit} answers at other settings; set {keys}"
        elif may_sleep(device.spec.protocol, daylight(site.site, Clock())):
            fault += " (many inverters are silent until the sun is up)"
        yield FIX, fault
        return
    yield OK, f"unit {device.unit} answers on {device.port}"
    try:
        calibrations = load_calibrations(site)
    except InputError:  # reported under its own heading
        calibrations = Calibrations()
    values = calibrations.values({name: r.value for name, r in readings.items() if r.value is not None})
    rows = [channel_row(name, r.raw, r.ma, values.get(name), r.quality) for name, r in readings.items()]
    print_table([CHANNEL_HEADER, *rows], indent=" " * 8)
    asleep = may_sleep(device.spec.protocol, daylight(site.site, Clock()))
    for name, reading in readings.items():
        if reading.value is None:
            passing = reading.quality is Quality.WARMING_UP or (
                asleep and reading.quality is Quality.UNAVAILABLE
            )
            yield NOTE if passing else FIX, f"{name}: {reading.advice}"
    yield from _against_the_sun(site, values)
    if not device.networked and (lasting := stable_name(Path(device.port))):
        yield NOTE, f'the name {device.port} can change at a reboot; port = "{lasting}" cannot'


def _silence(readings: Readings) -> str | None:
    return next((r.advice for r in readings.values() if r.quality is Quality.NO_REPLY), None)


def _against_the_sun(site: Config, values: dict[str, float]) -> Findings:
    """Catches a cap left on a sensor, and a longitude with the wrong sign."""
    sun = sun_position(np.array([Clock().now_s()]), site.site.latitude, site.site.longitude)
    for name in sorted(values.keys() & {"poa_wm2", "ghi_wm2"}):
        if sun.cos_zenith[0] < _NIGHT_COS_ZENITH and values[name] > _DAYLIGHT_WM2:
            yield (
                NOTE,
                f"{name} reads daylight while the sun is down; check latitude, longitude and the clock",
            )
        elif daylight(site.site, Clock()) and values[name] < _DARKNESS_WM2:
            yield NOTE, f"{name} reads darkness while the sun is up; is its cap still on?"


def _calibration(site: Config) -> Findings:
    calibrations = load_calibrations(site)
    latest = {entry.target: entry for entry in calibrations.entries if not entry.undone}
    for name, entry in latest.items():
        if name in calibrations.sensors:
            yield OK, f"{name} {calibrations.line(name)}, from {calibrations.sensors[name][-1].time[:10]}"
        elif name != MODEL and wiring(site, name):
            yield NOTE, f"{name} was calibrated as '{entry.basis}' and has changed since; calibrate it again"
