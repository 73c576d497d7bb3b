"""Which bundle a gateway serves, and swapping it for another or for the one before."""

import hashlib
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import acting_as_owner, atomic_write, check_output, read_limited, sync_folder
from pvedge.forecast.loading import load_served_model
from pvedge.model.archive import MAX_BUNDLE_BYTES
from pvedge.model.bundle import Bundle, load_bundle
from pvedge.model.inference import Inference
from pvedge.model.model import NAMEPLATE, Model
from pvedge.storage.folder import locked
from pvedge.times import DAY_S

FILE_NAME = "model.pvm"
PREVIOUS_NAME = "model.previous.pvm"  # empty when the nameplate came before
UNUSABLE_NAME = "model.unusable.pvm"  # the last bundle that was replaced while it could not be served
_STAGED_NAME = "model.previous.new"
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
    """The model that a rollback goes to, if there is one."""
    path = _previous_path(config)
    if not path.exists():
        return None
    previous = load_model(config, path if path.stat().st_size else None)
    return None if _content(path) == _present_content(config) else previous


def install(config: Config, new: Served) -> bool:
    """Make `new` the model, and the present one the previous. False if it is the model already."""
    content = _checked_content(new)
    with locked(config.state_dir):
        return _swap_in(config, content)


def roll_back(config: Config) -> Served:
    """Swap the present model and the previous one. Gives the one that is now served."""
    with locked(config.state_dir):
        if (previous := load_previous(config)) is None:
            raise InputError("there is no earlier model to go back to")
        _swap_in(config, _checked_content(previous))
    return previous


def _swap_in(config: Config, content: bytes) -> bool:
    """Two files change, and the one step that replaces the model decides for both.

    Before that step the present model is copied to the staged file. `_previous_path` counts that copy
    as the previous model as soon as the model differs from it, so a kill at any point leaves the old
    pair or the new pair.
    """
    path, folder = model_path(config), config.state_dir
    if not content and config.forecast.model:
        raise InputError(f"the nameplate came before; to go back to it, remove model from {config.path}")
    if config.forecast.model:
        check_output(path)
    _settle(config)
    if content == (old := _present_content(config)):
        return False
    try:
        if old is not None:
            name = _STAGED_NAME if _is_worth_going_back_to(config) else UNUSABLE_NAME
            with acting_as_owner(folder), atomic_write(folder / name) as file:
                file.write(old)
        # A configured path may lie where the daemon's user cannot write.
        with nullcontext() if config.forecast.model else acting_as_owner(folder):
            _replace(path, content)
    finally:
        _settle(config)
    return True


def _previous_path(config: Config) -> Path:
    staged = config.state_dir / _STAGED_NAME
    swapped = staged.exists() and _content(staged) != _present_content(config)
    return staged if swapped else config.state_dir / PREVIOUS_NAME


def _settle(config: Config) -> None:
    """Finish a swap that replaced the model, or drop one that did not."""
    staged = config.state_dir / _STAGED_NAME
    if not staged.exists():
        return
    if _previous_path(config) == staged:
        staged.replace(config.state_dir / PREVIOUS_NAME)
    else:
        staged.unlink()
    sync_folder(config.state_dir)


def _is_worth_going_back_to(config: Config) -> bool:
    """A present model that cannot be served must not push out the last one that can."""
    with suppress(InputError):
        load_current(config)
        return True
    with suppress(InputError):
        if (previous := load_previous(config)) and previous.bundle:
            return False
    with suppress(InputError):  # whole, but for other settings, to which the user may also go back
        load_bundle(model_path(config))
        return True
    return False


def _present_content(config: Config) -> bytes | None:
    """Empty for the nameplate. None for a bundle that is missing, empty or unreadable."""
    path = model_path(config)
    if not config.forecast.model and not path.exists():
        return b""
    try:
        return _content(path) or None
    except InputError:
        return None


def _checked_content(served: Served) -> bytes:
    if served.bundle is None:
        return b""
    content = _content(served.bundle.path)
    if hashlib.sha256(content).hexdigest() != served.bundle.digest:
        raise InputError(
            f"{served.bundle.path}: changed while it was being checked; wait for the copy to end"
        )
    return content


def _content(path: Path) -> bytes:
    return read_limited(path, MAX_BUNDLE_BYTES, "model bundle")


def _replace(path: Path, content: bytes) -> None:
    if not content:
        path.unlink()
        sync_folder(path.parent)
        return
    with atomic_write(path) as file:
        file.write(content)
