"""How the gateway's commands find their site, and tell its daemon of a change."""

from pathlib import Path
from typing import Annotated

import typer

from pvedge.config import SERVICE_CONFIG, Config, load_config
from pvedge.daemon.control import ask
from pvedge.errors import InputError, RunError
from pvedge.storage.folder import check_access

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


def find_config(path: Path | None) -> Path:
    if path is not None:
        return path
    try:
        return next(usual for usual in (LOCAL_CONFIG, SERVICE_CONFIG) if usual.exists())
    except StopIteration:
        raise InputError(
            f"no {LOCAL_CONFIG} here and no {SERVICE_CONFIG}; name one with --config, or run `pvedge init`"
        ) from None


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
