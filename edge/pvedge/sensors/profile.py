"""Device profiles: data files that say where a device keeps its readings."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from pvedge.errors import suggest

_FOLDER = Path(__file__).with_name("profiles")


@dataclass(frozen=True)
class Profile:
    inputs: int
    address: int
    ma_per_count: float


def load_profile(name: str) -> Profile:
    files = {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}
    if name not in files:
        raise ValueError(f"unknown profile {name!r}; {suggest(name, files)}")
    return Profile(**tomllib.loads(files[name].read_text(encoding="utf-8")))
