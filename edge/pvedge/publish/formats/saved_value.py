"""A small value that is kept on disk from one run to the next."""

import json
import logging
from pathlib import Path
from typing import Any

from pvedge.errors import InputError
from pvedge.files import atomic_write, read_limited

log = logging.getLogger(__name__)

_FORMAT = 1
_MAX_BYTES = 1_000_000


class SavedValue:
    """One JSON value. None unless `owner` saved it, so a state folder cloned from another site is safe."""

    def __init__(self, path: Path, owner: str) -> None:
        self._path = path
        self._heading = {"format": _FORMAT, "owner": owner}
        self.value: Any = None
        try:
            saved = json.loads(read_limited(path, _MAX_BYTES, "saved value"))
        except (InputError, ValueError):
            return
        if isinstance(saved, dict) and all(saved.get(key) == value for key, value in self._heading.items()):
            self.value = saved.get("value")

    def save(self, value: Any) -> None:
        if value == self.value:
            return
        self.value = value
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(self._path) as file:
                file.write(json.dumps(self._heading | {"value": value}).encode())
        except OSError as error:
            log.warning("cannot save %s: %s", self._path, error.strerror)
