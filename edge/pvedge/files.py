"""Reading users' files with limits on size and encoding, and replacing files atomically."""

import codecs
import errno
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pvedge.errors import InputError

if os.name == "posix":  # the trainer also runs on Windows
    import grp
    import pwd

# Where systemd finds the secrets that it hands to the service.
CREDENTIAL_STORE = Path("/etc/credstore")
# By ProtectHome and PrivateTmp in the unit.
_HIDDEN_FROM_SERVICE = ("/home", "/root", "/tmp", "/var/tmp")
# UTF-32's little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_limited(path: Path, limit_bytes: int, kind: str) -> bytes:
    """A whole file, refused unread when it is larger than any `kind` should be."""
    try:
        with path.open("rb") as file:
            data = b"" if os.fstat(file.fileno()).st_size > limit_bytes else file.read(limit_bytes + 1)
            if len(data) > limit_bytes or (not data and file.read(1)):
                raise InputError(f"{path}: too large for a {kind} (the limit is {limit_bytes / 1e6:g} MB)")
    except OSError as error:
        raise InputError(f"{path}: cannot read the {kind}: {error.strerror}{_remedy(path, error)}") from None
    return data


def _remedy(path: Path, error: OSError) -> str:
    """For the ways in which a file is there for root, and not for the service."""
    if os.name != "posix" or error.errno not in (errno.ENOENT, errno.EACCES):
        return ""
    if path.parent in (Path(os.environ.get("CREDENTIALS_DIRECTORY", CREDENTIAL_STORE)), CREDENTIAL_STORE):
        return (
            f"; save it as {CREDENTIAL_STORE / path.name} and restart the service, "
            f"whose unit needs the line LoadCredential={path.name}"
        )
    in_service = "STATE_DIRECTORY" in os.environ and "INVOCATION_ID" in os.environ
    if in_service and any(map(path.is_relative_to, _HIDDEN_FROM_SERVICE)):
        return f"; the service cannot see {', '.join(_HIDDEN_FROM_SERVICE)}; move the file to /etc/pvedge"
    return f"; {permission_remedy(path)}" if error.errno == errno.EACCES else ""


def permission_remedy(path: Path) -> str:
    """How to let the present user read a file."""
    try:
        group = grp.getgrgid(os.getegid()).gr_name
    except KeyError:
        group = str(os.getegid())
    folders = [
        folder for folder in reversed(path.parents) if not os.access(folder, os.X_OK, effective_ids=True)
    ]
    closed = shlex.quote(str(folders[0] if folders else path))
    return f"run `sudo chgrp {group} {closed} && sudo chmod g+rX {closed}`"


def decode_text(data: bytes, source: object) -> str:
    """UTF-8, or what a byte-order mark declares, with Unix line ends."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:  # UTF-16 that has lost its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    # DOS tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def check_output(path: Path, *inputs: Path | None) -> None:
    """Refuse an output path before the work that would fill it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist; create it first")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: no permission to write in {path.parent}")
    if any(source is not None and source.resolve() == path.resolve() for source in inputs):
        raise InputError(f"{path}: is also an input; choose another name for the output")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that replaces `path` whole, or not at all, even across a power cut."""
    if path.exists() and not path.is_file():  # a pipe or /dev/stdout must not be replaced
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        partial.unlink(missing_ok=True)
        with partial.open("xb") as file:
            if os.name == "posix":
                _inherit_owner(file.fileno(), path)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        # Name the file that the user knows.
        if error.errno and error.filename in (None, partial, str(partial)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with suppress(OSError):
            partial.unlink()
    sync_folder(path.parent)


def _inherit_owner(descriptor: int, path: Path) -> None:
    """A file keeps the owner and mode of the one it replaces. Under sudo a new one gets its folder's."""
    with suppress(OSError):
        if path.exists():
            old = path.stat()
            os.fchmod(descriptor, old.st_mode & 0o777)
            os.fchown(descriptor, old.st_uid, old.st_gid)
        elif owner := other_owner(path.parent):
            os.fchown(descriptor, *owner)


def sync_folder(folder: Path) -> None:
    """A rename or a removal outlives a power cut only once its folder is on the disk."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def other_owner(folder: Path) -> tuple[int, int] | None:
    """The user and group of `folder`, if this process is root's and the folder is not."""
    if os.name != "posix" or os.geteuid() != 0 or not folder.exists():
        return None
    status = folder.stat()
    return (status.st_uid, status.st_gid) if status.st_uid else None


@contextmanager
def acting_as_owner(folder: Path) -> Iterator[None]:
    """Under sudo, work as the owner of `folder`, so that the daemon can still use what is written."""
    if (owner := other_owner(folder)) is None:
        yield
        return
    (uid, gid), group, groups = owner, os.getegid(), os.getgroups()
    try:
        os.setgroups(os.getgrouplist(pwd.getpwuid(uid).pw_name, gid))
    except KeyError:  # a user without a name
        os.setgroups([gid])
    os.setegid(gid)
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
        os.setgroups(groups)


def fingerprint(path: Path) -> tuple[int, ...] | None:
    """Changes whenever the file is written or replaced."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_mode, status.st_uid


def as_path(argument: str, path: object) -> Path:
    """A path that a Python caller gave as `argument`. Raises InputError for anything else."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{argument}: give the path of a file, not {type(path).__name__}")
    return Path(path)
