"""The configuration file that both programs read."""

import os
import tomllib
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr, model_validator

from pvedge.config.devices import Device, check_buses, check_duplicates
from pvedge.config.history import HistorySettings
from pvedge.config.mqtt import Mqtt
from pvedge.config.section import Section, load_section
from pvedge.config.site import Array, ForecastSettings, Site
from pvedge.config.store import StoreSettings
from pvedge.config.weather import WeatherSettings
from pvedge.errors import InputError
from pvedge.files import as_path, decode_text, read_limited
from pvedge.times import floor_time

MAX_CONFIG_BYTES = 1_000_000
# Where the installer and the systemd unit keep things.
SERVICE_CONFIG = Path("/etc/pvedge/site.toml")
SERVICE_STATE_DIR = Path("/var/lib/pvedge")


class Config(Section):
    site: Site
    arrays: tuple[Array, ...] = Field(alias="array", min_length=1, max_length=64)
    forecast: ForecastSettings = ForecastSettings()
    devices: tuple[Device, ...] = Field(default=(), alias="device", max_length=128)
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
    def capacity_w(self) -> float:
        return sum(array.capacity_w for array in self.arrays)

    @property
    def quantities(self) -> tuple[str, ...]:
        """What the site's devices measure."""
        return tuple(dict.fromkeys(quantity for device in self.devices for quantity in device.channels))

    def devices_of(self, quantity: str) -> tuple[Device, ...]:
        """The devices that give a channel, in the file's order."""
        return tuple(device for device in self.devices if quantity in device.channels)

    def share_w(self, quantity: str) -> float:
        """The capacity behind each of the devices that give a channel, if they are of one size."""
        return self.capacity_w / max(len(self.devices_of(quantity)), 1)

    @property
    def grid_offset_s(self) -> int:
        """How long after a multiple of the step in UTC each interval starts, in summer time too."""
        if self.forecast.align == "utc":
            return 0
        zone = ZoneInfo(self.site.timezone)
        offsets = (datetime(2026, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
        return -min(int(offset.total_seconds()) if offset else 0 for offset in offsets) % self.forecast.step_s

    def interval_start_s(self, time_s: float) -> int:
        """The start of the forecast's interval that holds `time_s`."""
        return floor_time(time_s, self.forecast.step_s, self.grid_offset_s)

    @property
    def state_dir(self) -> Path:
        return self.store.dir or _usual_state_dir(self.path)

    @model_validator(mode="after")
    def _check_devices(self) -> Self:
        names = [device.name for device in self.devices]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"the device name '{name}' appears in two [[device]] sections; keep one")
        check_buses(self.devices)
        check_duplicates(self.devices)
        own_topics = f"{self.mqtt.prefix}/{self.site.id}/"
        for device in self.devices:
            if device.poll_s > self.forecast.step_s:
                raise ValueError(f"the poll of '{device.name}' is longer than [forecast] step; shorten it")
            if any(topic.startswith(own_topics) for topic in device.topics):
                raise ValueError(
                    f"'{device.name}' reads the gateway's own topics, {own_topics}; name another"
                )
        return self


def load_config(path: str | Path) -> Config:
    """Read a site's TOML file. Raises InputError, which names the key, for any mistake in it."""
    path = as_path("path", path)
    config = load_section(Config, path, MAX_CONFIG_BYTES, "configuration")
    config._path = path.absolute()
    return config


def state_dir_of(path: Path) -> Path:
    """The state folder, even of a file with a mistake in it, whose daemon may still be running."""
    with suppress(InputError):
        return load_config(path).state_dir
    with suppress(InputError, ValueError, KeyError, TypeError, RuntimeError):
        text = decode_text(read_limited(path, MAX_CONFIG_BYTES, "configuration"), path)
        return path.absolute().parent / Path(tomllib.loads(text)["store"]["dir"]).expanduser()
    return _usual_state_dir(path.absolute())


def _usual_state_dir(config_path: Path) -> Path:
    # systemd joins several state directories with colons.
    if from_systemd := os.environ.get("STATE_DIRECTORY", "").split(":")[0]:
        return Path(from_systemd)
    # A command typed in a shell lacks systemd's variable, and must still find the service's state.
    return SERVICE_STATE_DIR if config_path == SERVICE_CONFIG else config_path.parent / "state"
