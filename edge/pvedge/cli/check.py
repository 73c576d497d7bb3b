"""`pvedge check`. Each subject has a module check_*.py beside this one."""

import os
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.check_broker import check_broker
from pvedge.cli.check_clock import check_clock
from pvedge.cli.check_daemon import daemon_findings
from pvedge.cli.check_devices import device_checks
from pvedge.cli.check_model import check_model
from pvedge.cli.check_sandbox import check_in_sandbox
from pvedge.cli.check_service import check_service
from pvedge.cli.check_settings import check_settings
from pvedge.cli.check_startup import check_owner_access, check_preflight, check_startup
from pvedge.cli.check_store import check_store
from pvedge.cli.check_weather import check_weather
from pvedge.cli.faults import RESTART
from pvedge.cli.findings import FIX, OK, Check
from pvedge.cli.site import SiteOption, find_config
from pvedge.cli.systemd import unit_state
from pvedge.cli.verdicts import Verdicts
from pvedge.config import SERVICE_CONFIG, Config, load_config, state_dir_of
from pvedge.errors import InputError
from pvedge.storage.folder import check_access, is_claimed


def check(
    config: SiteOption = None,
    startup: Annotated[
        bool, typer.Option("--startup", help="Only try whether a daemon would start and forecast.")
    ] = False,
    in_sandbox: Annotated[bool, typer.Option("--in-sandbox", hidden=True)] = False,
) -> None:
    """Try everything once, and say what to fix.

    It reads each channel, and tries the broker, the weather source, the model, the clock, the disk and the
    service. For the service's configuration it does so as the service's user, inside its sandbox.
    """
    verdicts = Verdicts()
    if in_sandbox:
        with verdicts.trying("configuration"):
            _check_site(load_config(config or SERVICE_CONFIG), startup, verdicts)
        raise typer.Exit(1 if verdicts.to_fix else 0)
    path = find_config(config).absolute()
    folder = state_dir_of(path)
    check_access(folder)
    try:
        site = load_config(path)
    except InputError:
        if not startup:
            _check_daemon(folder, None, verdicts)
            _check_unit(path, folder, verdicts)
        raise
    for_service = path == SERVICE_CONFIG and os.geteuid() == 0
    if not (for_service and check_in_sandbox(["--startup"] if startup else [], verdicts)):
        _check_site(site, startup, verdicts)
    if not startup:
        _check_unit(path, folder, verdicts)
    print(f"\n{verdicts.to_fix} to fix." if verdicts.to_fix else "\nAll is well.")
    raise typer.Exit(1 if verdicts.to_fix else 0)


def _checks(site: Config) -> list[Check]:
    return [
        ("access", check_owner_access),
        *device_checks(site),
        ("broker", check_broker),
        ("weather", check_weather),
        ("settings", check_settings),
        ("model", check_model),
        ("clock", check_clock),
        ("store", check_store),
        ("start", check_preflight),
    ]


def _check_site(site: Config, startup: bool, verdicts: Verdicts) -> None:
    verdicts.say(OK, "configuration", f"{site.path}, site {site.site.id}")
    for subject, find in [("start", check_startup)] if startup else _checks(site):
        with verdicts.trying(subject):
            for verdict, text in find(site):
                verdicts.say(verdict, subject, text)
    if not startup:
        _check_daemon(site.state_dir, site, verdicts)


def _check_daemon(folder: Path, site: Config | None, verdicts: Verdicts) -> None:
    with verdicts.trying("daemon"):
        for finding in daemon_findings(folder, site):
            verdicts.say_once(*finding)


def _check_unit(path: Path, folder: Path, verdicts: Verdicts) -> None:
    if path != SERVICE_CONFIG or (state := unit_state()) is None:
        return
    claimed = is_claimed(folder)
    for verdict, text in check_service(state, claimed):
        verdicts.say(verdict, "service", text)
    if state["ActiveState"] == "active" and not claimed:
        verdicts.say(
            FIX, "service", f"it does not run in {folder}; after a change of [store] dir, run {RESTART}"
        )
