"""The state folder, which the daemon and the commands share."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pvedge.errors import InputError
from pvedge.files import acting_as_owner

# No write takes this long, so an older partial file was left by a process that was killed.
_ABANDONED_S = 3600


def check_access(folder: Path) -> None:
    if folder.is_dir() and not os.access(folder, os.R_OK | os.X_OK):
        raise InputError(f"{folder}: no permission to read it; run this command with sudo")


@contextmanager
def changing(folder: Path) -> Iterator[None]:
    """One command at a time changes the folder, as the folder's owner."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with acting_as_owner(folder):
            lock = os.open(folder / ".lock", os.O_RDONLY | os.O_CREAT, 0o644)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX)
                yield
            finally:
                os.close(lock)
    except PermissionError as error:
        raise InputError(
            f"{error.filename}: no permission to change it; run this command with sudo"
        ) from None


def claim(folder: Path) -> int | None:
    """Mark the folder as this daemon's until the descriptor is closed. None if there is no folder."""
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        return None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(f"{folder}: another pvedge is running here; see `pvedge status`") from None
    for partial in folder.glob(".*.part"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > _ABANDONED_S:
                partial.unlink()
    return descriptor
