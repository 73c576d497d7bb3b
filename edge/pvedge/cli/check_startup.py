"""`pvedge check`: a daemon of this version would start, and forecast, on this configuration and state."""

import os
from contextlib import closing
from pathlib import Path

from pvedge.calibration.active import Calibrations
from pvedge.calibration.history import load_calibrations
from pvedge.cli.check_store import folder_fault
from pvedge.cli.findings import FIX, NOTE, OK, Findings
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.digest import CREDENTIAL, path_name, secret_files
from pvedge.daemon.control import ask
from pvedge.daemon.preflight import preflight
from pvedge.errors import InputError, RunError
from pvedge.files import acting_as_owner, other_owner, permission_remedy
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import forecast_options
from pvedge.intervals import Intervals
from pvedge.storage.bundles import REPLAY_S, load_current, load_model
from pvedge.storage.history import FILE_NAME, Store, StoreError


def check_preflight(site: Config) -> Findings:
    """Catches a reason not to start that no other subject has named."""
    preflight(site, Clock())
    yield from ()


def check_startup(site: Config) -> Findings:
    """For the installer. It opens no port, changes no state, and can run beside the old version.

    Damage that the daemon runs on with is only noted, so that it does not stand in the way of an upgrade.
    """
    preflight(site, Clock())
    if fault := folder_fault(site.state_dir):
        yield FIX, fault
    served, calibrations = load_model(site, site.forecast.model), Calibrations()
    try:
        served = load_current(site)
    except InputError as error:
        yield _verdict(site, "model"), str(error)
    try:
        calibrations = load_calibrations(site)
    except InputError as error:
        yield _verdict(site, "calibration"), str(error)
    rows = Intervals(0, served.model.step_s, 0, {})
    try:
        rows = calibrations.rows(_latest_history(site) or rows)
    except StoreError as error:
        yield NOTE, str(error)
    now_s = rows.end_s if rows.count else int(Clock().now_s())
    options = forecast_options(site, site.quantities)
    forecaster = Forecaster(served.model, served.infer, options, rows.start_s if rows.count else now_s)
    if rows.count:
        forecaster.observe(rows)
    forecaster.forecast(now_s, {})
    yield OK, f"it forecasts with {served.model.method}, from {rows.count} stored intervals"


def _latest_history(site: Config) -> Intervals | None:
    """Raises InputError for the store of a later release, as the daemon does."""
    if not (site.state_dir / FILE_NAME).exists():
        return None
    with acting_as_owner(site.state_dir), closing(Store(site.state_dir, read_only=True)) as store:
        newest = store.newest(int(Clock().now_s()))
        return (
            store.read(site.forecast.step_s, newest[0].start_s - REPLAY_S, sum(newest[0][:2]))
            if newest
            else None
        )


def _verdict(site: Config, subject: str) -> str:
    """What the running version loads and this one cannot would be lost by changing to it."""
    try:
        status = ask(site.state_dir, "status")
    except RunError:
        status = None
    return FIX if status and subject not in status["health"]["faults"] else NOTE


def check_owner_access(site: Config) -> Findings:
    """Under sudo and outside the sandbox: the state folder's owner can use what the configuration names."""
    if other_owner(site.state_dir) is None:
        return
    secrets = [path for path in secret_files(site) if not path_name(path).startswith(CREDENTIAL)]
    profiles = [site.path.parent / device.profile for device in site.devices]
    files = [site.path, *secrets, *profiles, site.forecast.model, site.weather.path if site.weather else None]
    ports = {Path(device.port) for device in site.devices if not device.networked}
    present = [path for path in (*files, *ports) if path is not None and path.exists()]
    problems = []
    with acting_as_owner(site.state_dir):
        for path in present:
            if not os.access(path, os.R_OK | (os.W_OK if path in ports else 0), effective_ids=True):
                remedy = (
                    "add it to the port's group, usually dialout"
                    if path in ports
                    else permission_remedy(path)
                )
                problems.append(f"the user who owns {site.state_dir} has no permission for {path}; {remedy}")
    yield from ((FIX, problem) for problem in problems)
