"""`pvedge check`: the state folder can be written, and the history in it is whole."""

import errno
import os
import pwd
import shlex
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from pvedge.cli.faults import RESTART
from pvedge.cli.findings import FIX, NOTE, OK, Findings
from pvedge.config import Config
from pvedge.files import acting_as_owner
from pvedge.storage.folder import is_claimed
from pvedge.storage.history import FILE_NAME, CorruptStoreError, Store, StoreError
from pvedge.storage.salvage import DAMAGED_LOG, damaged_files, load_progress, log_is_damaged

_LEAST_FREE_BYTES = 100_000_000
_MOST_NAMED = 3


def check_store(site: Config) -> Findings:
    with acting_as_owner(site.state_dir):
        problems = [*_folder_problems(site.state_dir)] or [*_history_problems(site.state_dir)]
    free_bytes = shutil.disk_usage(_nearest_existing(site.state_dir)).free
    if free_bytes < _LEAST_FREE_BYTES:
        problems.append((FIX, f"only {free_bytes / 1e6:.0f} MB is free for {site.state_dir}; make room"))
    yield from problems
    if not any(verdict == FIX for verdict, _ in problems):
        yield OK, f"{site.state_dir}, with {free_bytes / 1e9:.1f} GB free"


def folder_fault(folder: Path) -> str | None:
    """Why the present user cannot keep a daemon's state in `folder`."""
    existing = _nearest_existing(folder)
    if not existing.is_dir():
        return f"{existing} is not a folder; change [store] dir"
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):  # the daemon starts, and waits for room
            return None
        remedy = f"run `sudo mkdir -p {shlex.quote(str(folder))}` and {_give_to_this_user(folder)}"
        if error.errno == errno.EROFS:
            remedy = (
                f"a folder outside /var/lib/pvedge needs ReadWritePaths={folder} "
                "in `sudo systemctl edit pvedge`, and a card that has turned read-only needs replacing"
            )
        return f"cannot write in {existing} ({error.strerror}); {remedy}"
    return None


def _folder_problems(folder: Path) -> Findings:
    if fault := folder_fault(folder):
        yield FIX, fault
        return
    closed = sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not _usable(path))
    if closed:
        names = ", ".join(closed[:_MOST_NAMED]) + (" and more" if len(closed) > _MOST_NAMED else "")
        remedy = f"{_give_to_this_user(folder)} and `sudo chmod -R u+rwX {shlex.quote(str(folder))}`"
        yield FIX, f"the daemon's user may not use {names} in {folder}; run {remedy}"


def _usable(path: Path) -> bool:
    """Most files are replaced whole, which takes no right to write them."""
    if path.name == "lost+found" or not os.path.exists(path):  # noqa: PTH110  (Path.exists can raise)
        return True
    written_in_place = path.is_dir() or path.name.startswith(FILE_NAME) or path.name == "cursor"
    return os.access(path, os.R_OK | (os.W_OK if written_in_place else 0), effective_ids=True)


def _history_problems(folder: Path) -> Findings:
    try:
        # A running daemon has read its log, and is writing to it.
        if not is_claimed(folder) and log_is_damaged(folder):
            raise CorruptStoreError(f"{folder / FILE_NAME}: {DAMAGED_LOG}")
        if (folder / FILE_NAME).exists():
            with closing(Store(folder, read_only=True)) as store:
                store.verify()
    except CorruptStoreError as error:
        yield FIX, f"{error}; run {RESTART}, which sets it aside and saves all that can be read of it"
    except StoreError as error:
        yield FIX, f"{error}; check the disk"
    for path in damaged_files(folder):
        if (progress := load_progress(path)).done:
            yield NOTE, f"{progress} were saved from {path.name}; it may be deleted, and the card is suspect"
        else:
            yield NOTE, f"{path.name} is not all copied yet; keep it, and the daemon will go on with it"


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110


def _give_to_this_user(folder: Path) -> str:
    try:
        user = pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        user = str(os.geteuid())
    return f"`sudo chown -R {user} {shlex.quote(str(folder))}`"
