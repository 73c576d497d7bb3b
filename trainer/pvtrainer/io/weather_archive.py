"""What Open-Meteo forecast for a site on past days, to train and backtest with."""

from functools import partial

import numpy as np

from pvedge.arrays import Ints
from pvedge.config.site import Site
from pvedge.config.weather import WeatherSettings
from pvedge.errors import RunError
from pvedge.times import DAY_S, format_time
from pvedge.weather.open_meteo import VARIABLES, WeatherError, ask, hourly_table
from pvedge.weather.table import Weather, join
from pvtrainer.workers import Progress

_DAYS_BEFORE = range(1, 8)
_REQUEST_S = 60 * DAY_S


def download(settings: WeatherSettings, site: Site, start_s: int, end_s: int, progress: Progress) -> Weather:
    """Each hour as it was forecast one to seven days before.

    The archive of historical forecasts joins the first hours of each run, and would flatter a model.
    """
    suffixes = {days: f"_previous_day{days}" for days in _DAYS_BEFORE}
    hourly = ",".join(variable + suffix for suffix in suffixes.values() for variable in VARIABLES.values())
    tables = []
    for first_s in range(start_s // DAY_S * DAY_S, end_s, _REQUEST_S):
        dates = (format_time(time_s)[:10] for time_s in (first_s, min(first_s + _REQUEST_S - 1, end_s)))
        query = dict(zip(("start_date", "end_date"), dates, strict=True)) | {"hourly": hourly}
        try:
            reply = ask(settings, site, settings.archive_url, "previous-runs-api", query)
            tables += [
                hourly_table(reply, suffix, partial(_before, days)) for days, suffix in suffixes.items()
            ]
        except WeatherError as error:
            raise RunError(f"{error} (asking from {query['start_date']})") from None
        progress("Downloading", (first_s + _REQUEST_S - start_s) / (end_s - start_s))
    weather = join(*tables)
    weather = weather.select(~np.isnan(weather.columns["ghi_wm2"]))
    if not len(weather.start_s):
        raise RunError("Open-Meteo has no archived forecasts for those days; most start in 2024")
    return weather


def _before(days: int, end_s: Ints) -> Ints:
    return np.asarray(end_s - days * DAY_S)
