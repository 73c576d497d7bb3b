"""Keeps the last good weather forecast at hand, whatever its source is doing."""

import logging
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from pvedge.arrays import Bools
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import atomic_write, read_limited
from pvedge.model.nameplate import configured_layout
from pvedge.model.weather_forecast import WeatherForecast, index_weather
from pvedge.times import DAY_S, format_time
from pvedge.weather.open_meteo import WeatherError, api_key, fetch_forecast
from pvedge.weather.table import NO_WEATHER, Weather, join
from pvedge.weather.text import MAX_LIVE_BYTES, parse_weather, weather_lines

log = logging.getLogger(__name__)

FILE_NAME = "weather.csv"
_RETRY_S = 300

Subscribe = Callable[[str, Callable[[bytes], None]], None]


class WeatherFeed:
    """Fetching has its own thread, so that a slow service never holds up a forecast."""

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self._layout = configured_layout(config)
        self._path = config.state_dir / FILE_NAME
        self._stopping = threading.Event()
        self._weather = NO_WEATHER
        self._file_content = b""
        self._fault: str | None = None
        self._is_trial = False
        self.nwp: WeatherForecast | None = None
        if config.weather is not None:
            api_key(config.weather)  # a missing key file is a mistake to report at once

    def start(self, subscribe: Subscribe) -> None:
        settings = self._config.weather
        if settings is None:
            return
        self._restore()
        if settings.source == "mqtt":
            subscribe(str(settings.topic), self._receive)
            return
        if settings.source == "file":  # quick, so the first forecast can have it
            self._poll_once()
        threading.Thread(target=self._poll, args=(settings.period_s,), name="weather", daemon=True).start()

    def try_source(self) -> dict[str, Any] | None:
        """For `pvedge check`: read the file or ask the service once, save nothing, and give the health."""
        self._is_trial = True
        self._poll_once()
        return self.health()

    def stop(self) -> None:
        self._stopping.set()

    def health(self) -> dict[str, Any] | None:
        if self._config.weather is None:
            return None
        weather, fault = self._weather, self._fault
        if fault is None and len(weather.end_s) and weather.end_s.max() <= self._clock.now_s():
            fault = (
                f"the last forecast ended at {format_time(weather.end_s.max())}, and no newer one has come"
            )
        return {
            "source": self._config.weather.source,
            "issued": format_time(weather.issued_s.max()) if len(weather.issued_s) else None,
            "age_s": max(int(self._clock.now_s() - weather.issued_s.max()), 0)
            if len(weather.issued_s)
            else None,
            "until": format_time(weather.end_s.max()) if len(weather.end_s) else None,
            "fault": fault,
        }

    def _poll(self, period_s: int) -> None:
        while True:
            self._poll_once()
            if self._stopping.wait(
                (min(period_s, _RETRY_S) if self._fault else period_s) / self._clock.speed
            ):
                return

    def _poll_once(self) -> None:
        settings, now_s = self._config.weather, int(self._clock.now_s())
        assert settings is not None
        try:
            if settings.source == "open-meteo":
                self._accept(fetch_forecast(settings, self._config.site, now_s))
            elif settings.path is not None:
                content = read_limited(settings.path, MAX_LIVE_BYTES, "weather file")
                if content != self._file_content or self._fault:
                    self._accept(parse_weather(content, now_s))
                    self._file_content = content
        except (WeatherError, InputError, ValueError) as error:
            self._report(
                f"{settings.path}: {error}" if isinstance(error, ValueError) and settings.path else str(error)
            )

    def _receive(self, payload: bytes) -> None:
        try:
            self._accept(parse_weather(payload, int(self._clock.now_s())))
        except ValueError as error:
            self._report(f"bad message: {error}")
            raise

    def _accept(self, new: Weather, keep: bool = True) -> None:
        """Where the new forecast has nulls or false zeros, the old one's rows stay."""
        now_s = int(self._clock.now_s())
        new = new.select((new.end_s > now_s - 2 * DAY_S) & (new.start_s < now_s + 9 * DAY_S))
        new = index_weather(new, self._layout).rows
        if not (new.end_s > now_s).any():
            raise ValueError("the forecast has no usable irradiance for the time ahead")
        old = self._weather
        both = join(old.select((old.end_s > now_s - 2 * DAY_S) & ~_overlapped(old, new)), new)
        self._weather = both.select(np.append(np.diff(both.start_s) > 0, True))  # each interval's latest
        self.nwp = index_weather(self._weather, self._layout, arrived=True)
        self._report(None)
        if keep and not self._is_trial:
            self._keep()

    def _keep(self) -> None:
        try:
            with atomic_write(self._path) as file:
                file.writelines(line.encode() for line in weather_lines(self._weather))
        except OSError as error:
            self._report(f"cannot save {self._path}: {error.strerror}")

    def _restore(self) -> None:
        try:
            data = read_limited(self._path, MAX_LIVE_BYTES, "weather file")
            self._accept(parse_weather(data, int(self._clock.now_s())), keep=False)
        except (InputError, ValueError):
            log.info("weather: no earlier forecast to start from")

    def _report(self, fault: str | None) -> None:
        if fault != self._fault and not self._is_trial:
            log.warning("weather: %s", fault or "a good forecast arrived again")
        self._fault = fault


def _overlapped(old: Weather, new: Weather) -> Bools:
    """The old rows whose start a new row covers."""
    rows = np.searchsorted(new.start_s, old.start_s, side="right") - 1
    return np.asarray((rows >= 0) & (old.start_s < new.end_s[rows]))
