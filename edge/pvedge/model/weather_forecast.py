"""A weather forecast in the Forecaster's terms: clear-sky indices, looked up as known at a given time."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, Ints, take
from pvedge.physics.layout import Layout
from pvedge.physics.sky import clear_ghi_wm2
from pvedge.weather.table import Weather

_DAYLIGHT_WM2 = 20.0
_SLACK_WM2 = 150.0
_KEY_BITS = 33  # room for seconds up to the year 2242


@dataclass(frozen=True)
class WeatherForecast:
    """Daylight rows alone, with the column `index` added: forecast GHI over clear-sky GHI."""

    rows: Weather
    starts_s: Ints
    keys: Ints
    issued_s: Floats

    def find(self, times_s: Ints, known_by_s: Ints) -> Ints:
        """For each time, the row that covers it and was issued last by `known_by_s`; else -1."""
        if not len(self.keys):
            return np.full(times_s.shape, -1)
        slots = np.searchsorted(self.starts_s, times_s, side="right").astype(np.int64) - 1
        rows = np.searchsorted(self.keys, _keys(slots, known_by_s), side="right") - 1
        found = (rows >= 0) & (self.keys[rows] >> _KEY_BITS == slots) & (times_s < self.rows.end_s[rows])
        return np.where(found, rows, -1)

    def get(self, name: str, rows: Ints) -> Floats:
        """That column in `rows` from `find`; NaN where none was found."""
        return take(self.rows.columns[name], rows)


def index_weather(weather: Weather, layout: Layout, *, arrived: bool = False) -> WeatherForecast:
    """A weather service's rows as clear-sky indices at this place, without night and impossible rows.

    Rows that have `arrived` may be used at once, even for an interval that began before they were issued.
    """
    clear_wm2 = clear_ghi_wm2(layout, weather.start_s, weather.end_s - weather.start_s)
    ghi_wm2 = weather.columns["ghi_wm2"]
    # No day is wholly dark: services fill the gaps of a failed model run with zeros.
    possible = (ghi_wm2 > 0) & (ghi_wm2 < 1.5 * clear_wm2 + _SLACK_WM2)
    usable = (clear_wm2 > _DAYLIGHT_WM2) & possible
    rows = weather.select(usable)
    rows.columns["index"] = (ghi_wm2[usable] / clear_wm2[usable]).clip(0, 1.4)
    starts_s, slots = np.unique(rows.start_s, return_inverse=True)
    keys = _keys(slots.astype(np.int64), np.zeros_like(rows.issued_s) if arrived else rows.issued_s)
    return WeatherForecast(rows, starts_s, keys, rows.issued_s.astype(float))


def _keys(slots: Ints, times_s: Ints) -> Ints:
    return np.asarray((slots << _KEY_BITS) + np.clip(times_s, 0, 2**_KEY_BITS - 1))
