"""Keeps the last good weather forecast at hand, whatever its source is doing."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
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
from pvedge.weather.table import NO_WEATHER, OLD_AFTER_S, Weather, join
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
        self._restore()
        self._poll_once()
        return self.health()

    def stop(self) -> None:
        self._stopping.set()

    def health(self) -> dict[str, Any] | None:
        if self._config.weather is None:
            return None
        weather, fault = self._weather, self._fault
        issued = age_s = until = None
        if len(weather.end_s):
            now_s, issued_s, end_s = self._clock.now_s(), weather.issued_s.max(), weather.end_s.max()
            issued, age_s, until = format_time(issued_s), max(int(now_s - issued_s), 0), format_time(end_s)
            if end_s <= now_s:
                fault = fault or f"the last forecast ended at {until}, and no newer one has come"
            elif age_s > OLD_AFTER_S:
                fault = fault or f"the last forecast was issued at {issued}, and no newer one has come"
        source = self._config.weather.source
        return {"source": source, "issued": issued, "age_s": age_s, "until": until, "fault": fault}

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
                    self._take(content, now_s - _age_s(settings.path))
                    self._file_content = content
        except (WeatherError, InputError, ValueError) as error:
            self._report(
                f"{settings.path}: {error}" if isinstance(error, ValueError) and settings.path else str(error)
            )

    def _receive(self, payload: bytes) -> None:
        try:
            self._take(payload, int(self._clock.now_s()))
        except ValueError as error:
            self._report(f"bad message: {error}")
            raise

    def _take(self, content: bytes, written_s: int) -> None:
        """A broker sends a retained message again at each connection, and that makes it no newer."""
        new, old = parse_weather(content, written_s), self._weather
        if (new.issued_s == written_s).all() and _repeats(old, self._usable(new)):
            new = replace(new, issued_s=np.minimum(new.issued_s, old.issued_s.max()))
        self._accept(new)

    def _usable(self, weather: Weather) -> Weather:
        now_s = self._clock.now_s()
        near = (weather.end_s > now_s - 2 * DAY_S) & (weather.start_s < now_s + 9 * DAY_S)
        return index_weather(weather.select(near), self._layout).rows

    def _accept(self, new: Weather, keep: bool = True) -> None:
        """Where the new forecast has nulls or false zeros, the old one's rows stay."""
        now_s, new = int(self._clock.now_s()), self._usable(new)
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
            if not self._is_trial:
                log.info("weather: no earlier forecast to start from")

    def _report(self, fault: str | None) -> None:
        if fault != self._fault and not self._is_trial:
            log.warning("weather: %s", fault or "a good forecast arrived again")
        self._fault = fault


def _age_s(path: Path) -> int:
    """The time since a file was written."""
    try:
        return max(int(time.time() - path.stat().st_mtime), 0)
    except OSError:  # it is being replaced
        return 0


def _repeats(old: Weather, new: Weather) -> bool:
    """Whether `new` gives the same irradiance as `old` wherever both reach, and reaches no further."""
    _, own, held = np.intersect1d(new.start_s, old.start_s, return_indices=True)
    return bool(
        len(own)
        and new.end_s.max() <= old.end_s.max()
        and np.allclose(new.columns["ghi_wm2"][own], old.columns["ghi_wm2"][held], rtol=1e-4)
    )


def _overlapped(old: Weather, new: Weather) -> Bools:
    """The old rows whose start a new row covers."""
    rows = np.searchsorted(new.start_s, old.start_s, side="right") - 1
    return np.asarray((rows >= 0) & (old.start_s < new.end_s[rows]))
