"""The configuration file that both programs read."""

import os
import tomllib
from pathlib import Path
from typing import Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator
from pydantic_core import ErrorDetails

from pvedge.config.devices import Device
from pvedge.config.history import HistorySettings
from pvedge.config.mqtt import Mqtt
from pvedge.config.section import Section
from pvedge.config.site import Array, ForecastSettings, Site
from pvedge.config.store import StoreSettings
from pvedge.config.weather import WeatherSettings
from pvedge.errors import InputError
from pvedge.files import decode_text, read_limited

MAX_CONFIG_BYTES = 1_000_000


class Config(Section):
    site: Site
    arrays: tuple[Array, ...] = Field(alias="array", min_length=1, max_length=64)
    forecast: ForecastSettings = ForecastSettings()
    devices: tuple[Device, ...] = Field(default=(), alias="device")
    mqtt: Mqtt = Mqtt()
    store: StoreSettings = StoreSettings()
    history: HistorySettings = HistorySettings()
    weather: WeatherSettings | None = None
    _path: Path = PrivateAttr(default=Path("site.toml"))

    @property
    def path(self) -> Path:
        """The file that this was read from."""
        return self._path

    @property
    def quantities(self) -> tuple[str, ...]:
        """What the site's devices measure."""
        return tuple(quantity for device in self.devices for quantity in device.channels)

    @property
    def state_dir(self) -> Path:
        # systemd joins several state directories with colons.
        from_systemd = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
        return self.store.dir or (Path(from_systemd) if from_systemd else self.path.parent / "state")

    @model_validator(mode="after")
    def _refuse_repeats(self) -> Self:
        for kind, names in (("device name", [d.name for d in self.devices]), ("channel", self.quantities)):
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f"the {kind} '{name}' appears in two [[device]] sections; keep one")
        return self


def load_config(path: Path) -> Config:
    text = decode_text(read_limited(path, MAX_CONFIG_BYTES, "configuration"), path)
    try:
        config = Config.model_validate(tomllib.loads(text), context={"folder": path.absolute().parent})
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error.errors()[0])}") from None
    config._path = path.absolute()
    return config


def _explain(error: ErrorDetails) -> str:
    """A validation error in the file's own words, such as "[[array]] 2, tilt_deg: ..."."""
    section, *keys = error["loc"] or ("",)
    place = f"[[{section}]]" if section in ("array", "device") else f"[{section}]"
    if keys and isinstance(keys[0], int):
        place += f" {int(keys.pop(0)) + 1}"
    if keys:
        place += ", " + ".".join(map(str, keys))
    if error["type"] == "missing":
        return f"{place}: is missing; add it"
    if not keys and error["type"] in ("tuple_type", "model_type"):
        return f"{place}: write this as a section under the heading {place}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{place}: {message}" if section else message
