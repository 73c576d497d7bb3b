"""Keeps, across restarts, how long each inverter has been silent while the others produced."""

import json
import logging
from pathlib import Path

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import atomic_write, read_limited

log = logging.getLogger(__name__)

FILE_NAME = "silent-devices.json"
_MAX_BYTES = 100_000


def load_silences(config: Config) -> dict[str, float]:
    """Seconds by device. Without a sound file the count starts again, which only delays a write-off."""
    try:
        saved = json.loads(read_limited(_path(config), _MAX_BYTES, "list of silent devices"))
        return {device.name: float(saved[device.name]) for device in config.devices if device.name in saved}
    except (InputError, ValueError, TypeError, OverflowError, RecursionError):
        return {}


def save_silences(config: Config, silent_s: dict[str, float]) -> None:
    try:
        with atomic_write(_path(config)) as file:
            file.write(json.dumps(silent_s).encode())
    except OSError as error:  # a failing disk is reported by the history store
        log.debug("cannot save %s: %s", FILE_NAME, error.strerror)


def _path(config: Config) -> Path:
    return config.state_dir / FILE_NAME
