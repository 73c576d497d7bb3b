"""What Open-Meteo forecast for a site on past days, to train and backtest with."""

import hashlib
import json
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pvedge.arrays import Ints
from pvedge.config.site import Site
from pvedge.config.weather import WeatherSettings
from pvedge.errors import RunError
from pvedge.files import atomic_write
from pvedge.times import DAY_S, format_time, parse_time
from pvedge.weather.open_meteo import VARIABLES, WeatherError, api_key, ask, hourly_table
from pvedge.weather.table import Weather, join
from pvtrainer.workers import Progress

FIRST_DAY = "2016-01-01"  # the archive answers 400 to an earlier start
_SUFFIXES = {days: f"_previous_day{days}" for days in range(1, 8)}
_REQUEST_S = 60 * DAY_S
# One request counts as 12 of the 600 calls that a minute allows. This pace uses 480 of them.
_PACE_S = 1.5
_LIMITED_PAUSES_S = (2, 4, 8, 16, 32, 64)  # together they outlast the limit of a minute
_FAILED_PAUSES_S = (1, 3, 9)
_LONGEST_PAUSE_S = 120


class Archive:
    """Each hour as it was forecast one to seven days before.

    Open-Meteo's other archive, of historical forecasts, joins the first hours of each run and would flatter
    a model. Each reply is saved in `folder`, and one that is already there is not asked for again.
    """

    def __init__(self, settings: WeatherSettings, site: Site, folder: Path, progress: Progress) -> None:
        self._settings = settings
        self._site = site
        self._folder = folder
        self._progress = progress
        self._next_request_s = 0.0

    def download(self, start_s: int, end_s: int) -> Iterator[Weather]:
        """A table for each request, the newest first because the old years are mostly empty."""
        first_s = max(start_s // DAY_S * DAY_S, parse_time(FIRST_DAY))
        last_s = min(end_s, int(time.time()))
        firsts_s = range(first_s, last_s, _REQUEST_S)
        if not firsts_s:
            raise RunError(
                f"the history runs from {_date(start_s)} to {_date(end_s)}, and Open-Meteo's archive "
                f"from {FIRST_DAY} to today; train without --weather"
            )
        for done, from_s in enumerate(reversed(firsts_s), start=1):
            first, last = _date(from_s), _date(min(from_s + _REQUEST_S - 1, last_s))
            try:
                yield self._days(first, last)
            except WeatherError as error:
                raise RunError(f"{error} (asking from {first}){self._remedy(error)}") from None
            self._progress("Downloading", done / len(firsts_s))

    def _days(self, first: str, last: str) -> Weather:
        settings, site = self._settings, self._site
        source = repr((site.latitude, site.longitude, settings.model, settings.archive_url))
        saved = self._folder / f"{first}-{last}-{hashlib.sha256(source.encode()).hexdigest()[:8]}.json"
        with suppress(OSError, ValueError, WeatherError):
            return _table(json.loads(saved.read_bytes()))
        names = [variable + suffix for suffix in _SUFFIXES.values() for variable in VARIABLES.values()]
        reply = self._ask_patiently({"start_date": first, "end_date": last, "hourly": ",".join(names)})
        table = _table(reply)
        with suppress(OSError):  # without it, a second run only takes longer
            self._folder.mkdir(exist_ok=True)
            with atomic_write(saved) as file:
                file.write(json.dumps(reply).encode())
        return table

    def _ask_patiently(self, query: dict[str, str]) -> Any:
        limited_s, failed_s = iter(_LIMITED_PAUSES_S), iter(_FAILED_PAUSES_S)
        while True:
            time.sleep(max(self._next_request_s - time.monotonic(), 0))
            self._next_request_s = time.monotonic() + _PACE_S
            try:
                return ask(self._settings, self._site, self._settings.archive_url, "previous-runs-api", query)
            except WeatherError as error:
                pause_s = next(limited_s if error.status == 429 else failed_s, None)
                if pause_s is None or not _may_pass_soon(error):
                    raise
                self._progress(f"Waiting to try again: {error}", 0)
                self._next_request_s = time.monotonic() + max(error.retry_after_s or pause_s, _PACE_S)

    def _remedy(self, error: WeatherError) -> str:
        if error.status == 429:
            return "; its limit of calls is used up, so try again later"
        if error.status != 403:
            return ""
        if api_key(self._settings):
            return (
                "; a paid key reaches past forecasts only on the Professional plan or above. For "
                "non-commercial use, run this with a copy of the configuration that has no api_key_file"
            )
        return (
            "; the free service, or a proxy on the way, refuses this machine; api_key_file takes a paid key"
        )


def _may_pass_soon(error: WeatherError) -> bool:
    if error.status == 429 and any(limit in str(error).lower() for limit in ("hourly", "daily", "monthly")):
        return False
    transient = error.status is None or error.status == 429 or error.status >= 500
    return transient and (error.retry_after_s or 0) <= _LONGEST_PAUSE_S


def _table(reply: Any) -> Weather:
    table = join(*(hourly_table(reply, suffix, partial(_before, days)) for days, suffix in _SUFFIXES.items()))
    return table.select(~np.isnan(table.columns["ghi_wm2"]))


def _before(days: int, end_s: Ints) -> Ints:
    return np.asarray(end_s - days * DAY_S)


def _date(time_s: int) -> str:
    return format_time(time_s)[:10]
