"""Draws today and tomorrow in 80 columns of text: the measured power, the forecast and its band."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from pvedge.arrays import Floats, Ints

_COLUMN_MINUTES = 40
_COLUMNS_A_DAY = 24 * 60 // _COLUMN_MINUTES
_COLUMNS = 2 * _COLUMNS_A_DAY
_TICK_HOURS = 6
_TICK_COLUMNS = _TICK_HOURS * 60 // _COLUMN_MINUTES
_ROWS = 10
_LABEL_WIDTH = 6
_ROUND_TOPS = (1, 1.2, 1.6, 2, 2.4, 3, 4, 5, 6, 8, 10)


class Glyphs(NamedTuple):
    measured: str
    half: str  # measured, and half a row high
    zero: str  # measured, and less than that
    forecast: str
    band: str
    upright: str
    corner: str
    level: str
    tick: str
    now: str


# All of these are in the Linux console's font.
UNICODE = Glyphs(*"█▄_•░│└─┬▲")
ASCII = Glyphs(*"#=_*:|+-+^")


@dataclass(frozen=True)
class Series:
    """Mean power over intervals of one length, in order. NaN is unknown."""

    starts_s: Ints
    step_s: int
    power_w: Floats


@dataclass(frozen=True)
class Chart:
    now_s: int
    zone: ZoneInfo
    measured: Series
    measured_label: str
    forecast: Series
    p10: Series
    p90: Series

    def lines(self, glyphs: Glyphs) -> list[str]:
        minutes_s, columns = self._minutes()
        now_column = int(columns[np.searchsorted(minutes_s, self.now_s, side="right") - 1])
        measured, forecast, low, high = (
            _column_means(series, minutes_s, columns)
            for series in (self.measured, self.forecast, self.p10, self.p90)
        )
        measured[now_column + 1 :] = np.nan
        # The column that holds the present shows the forecast.
        measured[now_column:][np.isfinite(forecast[now_column:])] = np.nan
        peak_w = np.nanmax([*measured, *forecast, *high, 1.0])
        unit, unit_w = ("MW", 1e6) if peak_w >= 1e6 else ("kW", 1e3) if peak_w >= 1e3 else ("W", 1.0)
        top_w = _round_up(peak_w)
        heights = np.array([measured, forecast, low, high]).clip(0).T / top_w * _ROWS
        lines = [f"{unit:>{_LABEL_WIDTH}}  {self._headings()}".rstrip()]
        for row in reversed(range(_ROWS)):
            label = f"{top_w * (row + 1) / _ROWS / unit_w:g}" if (row + 1) % (_ROWS // 2) == 0 else ""
            cells = "".join(_cell(row, glyphs, *column) for column in heights)
            lines.append(f"{label:>{_LABEL_WIDTH}} {glyphs.upright}{cells}".rstrip())
        axis = [glyphs.level if column % _TICK_COLUMNS else glyphs.tick for column in range(_COLUMNS)]
        axis[now_column] = glyphs.now
        hours = "".join(f"{hour % 24:02}:00".ljust(_TICK_COLUMNS) for hour in range(0, 48, _TICK_HOURS))
        margin = " " * (_LABEL_WIDTH + 2)
        keys = [f"{glyphs.measured} {self.measured_label}"] if np.isfinite(measured).any() else []
        keys += [f"{glyphs.forecast} forecast", f"{glyphs.band} P10 to P90", f"{glyphs.now} now"]
        return [
            *lines,
            f"{0:>{_LABEL_WIDTH}} {glyphs.corner}{''.join(axis)}",
            margin + hours.rstrip(),
            margin + "   ".join(keys),
        ]

    @property
    def _today(self) -> date:
        return datetime.fromtimestamp(self.now_s, self.zone).date()

    def _headings(self) -> str:
        days = (("today", self._today), ("tomorrow", self._today + timedelta(days=1)))
        return "".join(f"{name}, {day:%Y-%m-%d}".ljust(_COLUMNS_A_DAY) for name, day in days)

    def _minutes(self) -> tuple[Ints, Ints]:
        """Every minute of the two days, and its column by the local clock, also where summer time changes."""
        today = self._today
        minutes_s = np.arange(
            midnight_s(today, self.zone), midnight_s(today + timedelta(days=2), self.zone), 60
        )
        local = (datetime.fromtimestamp(time_s, self.zone) for time_s in minutes_s.tolist())
        minutes = [((moment.date() - today).days * 24 + moment.hour) * 60 + moment.minute for moment in local]
        return minutes_s, (np.array(minutes) // _COLUMN_MINUTES).clip(0, _COLUMNS - 1)


def midnight_s(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def _column_means(series: Series, minutes_s: Ints, columns: Ints) -> Floats:
    means = np.full(_COLUMNS, np.nan)
    if len(series.starts_s):
        rows = np.searchsorted(series.starts_s, minutes_s, side="right") - 1
        known = (
            (rows >= 0)
            & (minutes_s < series.starts_s[rows] + series.step_s)
            & np.isfinite(series.power_w[rows])
        )
        places = columns[known].astype(np.intp)
        counts = np.bincount(places, minlength=_COLUMNS)
        np.divide(np.bincount(places, series.power_w[rows[known]], _COLUMNS), counts, means, where=counts > 0)
    return means


def _round_up(power_w: float) -> float:
    decade = 10.0 ** math.floor(math.log10(power_w))
    return next(top * decade for top in _ROUND_TOPS if top * decade >= power_w)


def _cell(row: int, glyphs: Glyphs, measured: float, forecast: float, low: float, high: float) -> str:
    """The heights are in rows. A comparison with NaN is false, which leaves what is unknown blank."""
    if measured >= 0:
        filled = measured - row
        if filled >= 0.25:
            return glyphs.measured if filled >= 0.75 else glyphs.half
        return " " if row else glyphs.zero
    if forecast >= 0 and row == min(int(forecast), _ROWS - 1):
        return glyphs.forecast if forecast > 0 else glyphs.zero
    return glyphs.band if low < row + 1 and high > row else " "
