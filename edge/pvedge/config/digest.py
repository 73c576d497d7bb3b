"""Digests of a configuration, by which a command tells whether the daemon still runs an older one."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import CREDENTIAL_STORE, read_limited

CREDENTIAL = "credential:"
_MAX_SECRET_BYTES = 2_000_000


def digests(config: Config) -> dict[str, str]:
    """One for each section, and for each password, key or certificate that this user can read.

    Comments and layout do not count. A device's profile counts as part of its section.
    """
    contents = {
        f"[{field.alias or name}]": repr(_plain(getattr(config, name))).encode()
        for name, field in Config.model_fields.items()
    }
    for path in secret_files(config):
        with suppress(InputError):
            contents[path_name(path)] = read_limited(path, _MAX_SECRET_BYTES, "secret")
    # Too short to give a password away.
    return {name: hashlib.sha256(content).hexdigest()[:6] for name, content in contents.items()}


def secret_files(section: BaseModel) -> Iterator[Path]:
    """What the keys that end in _file name. The daemon reads these once, when it starts or reloads."""
    for key, value in section:
        if isinstance(value, BaseModel):
            yield from secret_files(value)
        elif isinstance(value, Path) and key.endswith("_file"):
            yield value


def path_name(path: Path) -> str:
    """The same in the service and outside it, although each finds credentials in another folder."""
    if path.parent == Path(os.environ.get("CREDENTIALS_DIRECTORY") or CREDENTIAL_STORE):
        return CREDENTIAL + path.name
    return os.path.realpath(path)


def _plain(value: object) -> object:
    match value:
        case BaseModel():
            return _plain(dict(value) | (value.__pydantic_private__ or {}))
        case Mapping():
            return sorted((str(key), _plain(item)) for key, item in value.items())
        case list() | tuple():
            return [_plain(item) for item in value]
        case set() | frozenset():
            return sorted(map(repr, value))
        case Path():
            return path_name(value)
    return value
