"""How the gateway's commands find their site, and tell its daemon of a change."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.systemd import service_is_running
from pvedge.config import SERVICE_CONFIG, Config, load_config, state_dir_of
from pvedge.daemon.control import ask
from pvedge.errors import InputError, RunError
from pvedge.storage.folder import check_access, is_claimed

LOCAL_CONFIG = Path("site.toml")
# Replaying a month of one-minute history is slow on the smallest boards.
_SWAP_TIMEOUT_S = 300
_LOADING = ("model", "calibration", "loading a change")

SiteOption = Annotated[
    Path | None,
    typer.Option(
        "--config", "-c", help=f"The site's configuration. Default: {LOCAL_CONFIG}, else {SERVICE_CONFIG}."
    ),
]


def find_config(given: Path | None) -> Path:
    """Says on standard error which file it chose, and when the running service uses another."""
    path = given or next((usual for usual in (LOCAL_CONFIG, SERVICE_CONFIG) if usual.exists()), None)
    if path is None:
        raise InputError(
            f"no {LOCAL_CONFIG} here and no {SERVICE_CONFIG}; name one with --config, or run `pvedge init`"
        )
    if os.path.realpath(path) == str(SERVICE_CONFIG):  # by a link, or through ".."
        path = SERVICE_CONFIG
    if given is None:
        print(f"Configuration: {path.absolute()}", file=sys.stderr)
    if path.absolute() != SERVICE_CONFIG and os.access(SERVICE_CONFIG, os.F_OK) and _service_is_running():
        print(
            f"The running service uses another one. For that, add: --config {SERVICE_CONFIG}", file=sys.stderr
        )
    return path


def _service_is_running() -> bool:
    # systemd also answers a user who may not look into the state folder.
    return is_claimed(state_dir_of(SERVICE_CONFIG)) or service_is_running()


def no_daemon(folder: Path) -> RunError:
    """Why nothing answers in `folder`."""
    if is_claimed(folder):
        return RunError(
            f"a daemon runs in {folder}, but has no socket for commands: it is starting, "
            "or the disk is full or read-only; see `journalctl -u pvedge`"
        )
    if _service_is_running():
        return RunError(
            f"the service is running, but not in {folder}; name its configuration with "
            f"--config {SERVICE_CONFIG}, or restart it if [store] dir was changed there"
        )
    return RunError(f"no daemon is running in {folder}; start it with `sudo systemctl start pvedge`")


def load_site(path: Path | None) -> Config:
    config = load_config(find_config(path))
    check_access(config.state_dir)
    return config


def tell_daemon(config: Config) -> None:
    """Have a running daemon take up what was just changed, and say how that went."""
    health = ask(config.state_dir, "refresh", _SWAP_TIMEOUT_S)
    if health is None:
        print("The daemon is not running; it will use this when it starts.")
    elif faults := [text for name, text in health["faults"].items() if name in _LOADING]:
        raise RunError(f"saved, but the running daemon could not take it up: {faults[0]}")
    else:
        print("The running daemon has taken it up.")
