"""The state folder, which the daemon and the commands share."""

import ctypes
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pvedge.errors import InputError
from pvedge.files import acting_as_owner, other_owner

# No write takes this long, so an older partial file was left by a process that was killed.
_ABANDONED_S = 3600
# `is_claimed` holds the lock for an instant, which must not keep a daemon from starting.
_CLAIM_WAIT_S = 1.0
_PR_SET_SECUREBITS, _SECBIT_NO_SETUID_FIXUP = 28, 4  # from linux/prctl.h and linux/securebits.h


def check_access(folder: Path) -> None:
    if folder.is_dir() and not os.access(folder, os.R_OK | os.X_OK):
        raise InputError(f"{folder}: no permission to read it; run this command with sudo")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One command at a time changes the folder."""
    try:
        make_folder(folder)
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


@contextmanager
def changing(folder: Path) -> Iterator[None]:
    """Locked, and as the folder's owner."""
    with locked(folder), acting_as_owner(folder):
        yield


def make_folder(folder: Path) -> None:
    """Under sudo, a new folder goes to the owner of the one that it is in."""
    if not folder.exists():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        if owner := other_owner(folder.parent):
            os.chown(folder, *owner, follow_symlinks=False)


def create_files_as_owner(folder: Path) -> None:
    """For a daemon that root runs by hand: what it creates from now on belongs to the owner of `folder`.

    It keeps root's rights, which it needs for /etc/credstore. Call it before any thread starts.
    """
    if owner := other_owner(folder):
        libc = ctypes.CDLL(None)
        libc.prctl(_PR_SET_SECUREBITS, *map(ctypes.c_ulong, (_SECBIT_NO_SETUID_FIXUP, 0, 0, 0)))
        libc.setfsgid(owner[1])
        libc.setfsuid(owner[0])


def is_claimed(folder: Path) -> bool:
    """Whether a daemon runs in the folder, even one that commands cannot reach."""
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        return False
    try:
        return not _try_lock(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def claim(folder: Path) -> int | None:
    """Mark the folder as this daemon's until the descriptor is closed. None if there is no folder."""
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        return None
    deadline_s = time.monotonic() + _CLAIM_WAIT_S
    while not _try_lock(descriptor, fcntl.LOCK_EX):
        if time.monotonic() > deadline_s:
            os.close(descriptor)
            raise InputError(f"{folder}: another pvedge is running here; see `pvedge status`")
        time.sleep(_CLAIM_WAIT_S / 20)
    for partial in folder.glob(".*.part"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > _ABANDONED_S:
                partial.unlink()
    return descriptor
