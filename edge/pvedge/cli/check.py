"""`pvedge check`."""

import os
import shutil
from datetime import datetime
from zoneinfo import ZoneInfo

import typer

from pvedge.cli.check_devices import device_checks
from pvedge.cli.findings import FIX, NOTE, OK, Check, Findings
from pvedge.cli.site import SiteOption, load_site
from pvedge.clock import Clock, synchronised
from pvedge.config import Config
from pvedge.daemon.control import ask
from pvedge.errors import InputError, RunError
from pvedge.publish.mqtt.probe import probe_broker
from pvedge.storage.bundles import load_current
from pvedge.times import format_time

_LEAST_FREE_BYTES = 100_000_000


def check(config: SiteOption = None) -> None:
    """Try everything once, and say what to fix.

    It reads each channel, and tries the broker, the model, the clock and the disk.
    """
    site = load_site(config)
    print(f"{OK:<5} configuration: {site.path}, site {site.site.id}")
    checks: list[Check] = [
        *device_checks(site),
        ("broker", _broker),
        ("model", _model),
        ("clock", _clock),
        ("store", _store),
    ]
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
