"""`pvedge check`."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import typer

from pvedge.calibration.active import Calibrations, wiring
from pvedge.calibration.history import load_calibrations
from pvedge.calibration.records import MODEL
from pvedge.cli.live import Readings, polls
from pvedge.cli.site import SiteOption, load_site
from pvedge.cli.terminal import CHANNEL_HEADER, channel_row, print_table
from pvedge.clock import Clock, synchronised
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.daemon.control import ask
from pvedge.errors import InputError, RunError
from pvedge.physics.solar_position import sun_position
from pvedge.publish.mqtt.probe import probe_broker
from pvedge.quality.daylight import may_sleep
from pvedge.quality.sample import Quality
from pvedge.sensors.daylight import daylight
from pvedge.sensors.link import stable_name
from pvedge.sensors.survey import find_settings
from pvedge.storage.bundles import load_current
from pvedge.times import format_time

OK, NOTE, FIX = "ok", "note", "FIX"
Findings = Iterator[tuple[str, str]]

_LEAST_FREE_BYTES = 100_000_000
_DAYLIGHT_WM2, _DARKNESS_WM2 = 50, 3
_SUN_DOWN = -0.05


def check(config: SiteOption = None) -> None:
    """Try everything once, and say what to fix.

    It reads each channel, and tries the broker, the model, the clock and the disk.
    """
    site = load_site(config)
    print(f"{OK:<5} configuration: {site.path}, site {site.site.id}")
    checks: list[tuple[str, Callable[[Config], Findings]]] = [
        *((f"device {device.name}", partial(_device, device)) for device in site.devices),
        ("calibration", _calibration),
        ("broker", _broker),
        ("model", _model),
        ("clock", _clock),
        ("store", _store),
    ]
    if not site.devices:
        print(f"{NOTE:<5} devices: none are configured, so forecasts cannot follow the sky")
    to_fix = 0
    for subject, find in checks:
        try:
            for verdict, text in find(site):
                print(f"{verdict:<5} {subject}: {text}", flush=True)
                to_fix += verdict == FIX
        except (InputError, RunError, OSError) as error:
            print(f"{FIX:<5} {subject}: {error}")
            to_fix += 1
    print(f"\n{to_fix} to fix." if to_fix else "\nAll is well.")
    raise typer.Exit(1 if to_fix else 0)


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
    up = sun_position(np.array([Clock().now_s()]), site.site.latitude, site.site.longitude).cos_zenith[0]
    for name in sorted(values.keys() & {"poa_wm2", "ghi_wm2"}):
        if up < _SUN_DOWN and values[name] > _DAYLIGHT_WM2:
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


def _broker(site: Config) -> Findings:
    for works, text in probe_broker(site):
        yield OK if works else FIX, text


def _model(site: Config) -> Findings:
    served = load_current(site)
    if served.bundle is None:
        yield OK, "none yet, so forecasts come from the nameplate; `pvedge model install` adds one"
        return
    yield OK, f"{served.model.method} ({served.id}) runs in {served.infer.runtime}"
    if served.infer.reason:
        yield NOTE, served.infer.reason
    if lacking := [name for name in served.bundle.manifest.inputs if name not in site.quantities]:
        yield NOTE, f"it was trained with {', '.join(lacking)}, which no device here measures"


def _clock(site: Config) -> Findings:
    now_s, status = Clock().now_s(), ask(site.state_dir, "status")
    local = datetime.fromtimestamp(now_s, ZoneInfo(site.site.timezone))
    reads = f"{format_time(now_s)}, which is {local:%H:%M} in {site.site.timezone}"
    if now_s < Clock().earliest_s:
        yield FIX, f"{reads}, and is wrong; run `sudo timedatectl set-ntp true`, or set it by hand"
    elif status and (fault := status["health"]["clock"]["fault"]):
        yield FIX, fault
    elif synchronised() is False:
        yield NOTE, f"{reads}; no time server has answered, so make sure that this is right"
    else:
        yield OK, reads


def _store(site: Config) -> Findings:
    existing = next(folder for folder in (site.state_dir, *site.state_dir.parents) if folder.exists())
    free_bytes = shutil.disk_usage(existing).free
    if not existing.is_dir():
        yield FIX, f"{existing} is not a folder; change [store] dir"
    elif not os.access(existing, os.W_OK):
        yield FIX, f"cannot write in {existing}; use sudo, or check that the disk is not read-only"
    elif free_bytes < _LEAST_FREE_BYTES:
        yield FIX, f"only {free_bytes / 1e6:.0f} MB is free for {site.state_dir}; make room"
    else:
        yield OK, f"{site.state_dir}, with {free_bytes / 1e9:.1f} GB free"
