"""Which bundle a gateway serves, and swapping it for another or for the one before."""

import hashlib
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output, read_limited
from pvedge.forecast.loading import load_served_model
from pvedge.model.bundle import MAX_BUNDLE_BYTES, Bundle, load_bundle
from pvedge.model.inference import Inference
from pvedge.model.model import NAMEPLATE, Model
from pvedge.storage.folder import changing
from pvedge.times import DAY_S

FILE_NAME = "model.pvm"
PREVIOUS_NAME = "model.previous.pvm"  # empty when the nameplate came before
# This much history gives a new Forecaster its features, its derate factors and its scores.
REPLAY_S = 45 * DAY_S


@dataclass(frozen=True)
class Served:
    """A model that has been checked and run once. Without a bundle it is the nameplate's."""

    bundle: Bundle | None
    model: Model
    infer: Inference

    @property
    def id(self) -> str:
        return self.bundle.digest[:12] if self.bundle else NAMEPLATE


def model_path(config: Config) -> Path:
    return config.forecast.model or config.state_dir / FILE_NAME


def load_model(config: Config, path: Path | None) -> Served:
    bundle = load_bundle(path) if path else None
    return Served(bundle, *load_served_model(config, bundle, config.quantities))


def load_current(config: Config) -> Served:
    path = model_path(config)
    return load_model(config, path if config.forecast.model or path.exists() else None)


def load_previous(config: Config) -> Served | None:
    path = config.state_dir / PREVIOUS_NAME
    return load_model(config, path if path.stat().st_size else None) if path.exists() else None


def install(config: Config, new: Served) -> bool:
    """Make `new` the model, and the present one the previous. False if it is the model already."""
    path = model_path(config)
    content = _content(new.bundle.path) if new.bundle else b""
    if new.bundle and hashlib.sha256(content).hexdigest() != new.bundle.digest:
        raise InputError(f"{new.bundle.path}: changed while it was being checked; wait for the copy to end")
    if not content and config.forecast.model:
        raise InputError(f"the nameplate came before; to go back to it, remove model from {config.path}")
    if content == (old := _content(path) if path.exists() else b""):
        return False
    if config.forecast.model:
        check_output(path)
    # The previous file is written first and renamed last, so a failure between leaves both as they were.
    previous = config.state_dir / PREVIOUS_NAME
    staged = previous.with_suffix(".new")
    with changing(config.state_dir), atomic_write(staged) as file:
        file.write(old)
    # A configured path may lie where the daemon's user cannot write.
    with nullcontext() if config.forecast.model else changing(config.state_dir):
        _replace(path, content)
    with changing(config.state_dir):
        staged.replace(previous)
    return True


def _content(path: Path) -> bytes:
    return read_limited(path, MAX_BUNDLE_BYTES, "model bundle")


def _replace(path: Path, content: bytes) -> None:
    if not content:
        path.unlink()
        return
    with atomic_write(path) as file:
        file.write(content)
