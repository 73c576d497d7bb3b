"""Archived weather forecasts, in which an interval may have been forecast many times."""

from datetime import UTC
from pathlib import Path

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.errors import InputError
from pvedge.quantities import PLAUSIBLE
from pvedge.tables.head import matching
from pvedge.tables.zones import to_utc
from pvedge.times import HOUR_S
from pvedge.weather.table import (
    DEFAULT_NOTICE_S,
    WEATHER_QUANTITIES,
    Weather,
    join,
    usual_step_s,
    weather_table,
)
from pvtrainer.io.channels import sound_rows
from pvtrainer.io.extraction import Readings, extract
from pvtrainer.io.tables.opening import open_sheets
from pvtrainer.io.tables.sheet import Sheet
from pvtrainer.io.times.stamps import clock_seconds, read_stamps
from pvtrainer.io.wording import listed

_ISO = "write stamps like 2026-06-01T10:00:00Z"


def read_weather(path: Path) -> Weather:
    """Stamps that say nothing of their zone are UTC, as on the gateway."""
    return join(*map(_forecasts, open_sheets([path], (), [])))


def _forecasts(sheet: Sheet) -> Weather:
    problems: list[str] = []
    table = extract(sheet, {}, UTC, problems)
    readings = {own.pick.quantity: own for own in table.readings if own.rows is None}
    if "ghi_wm2" not in readings:
        raise InputError(
            f"{sheet.name}: a weather forecast needs the column ghi_wm2, and has {listed(table.labels)}"
        )
    if any(date.separator for date in table.stamps.dates):
        raise InputError(f"{sheet.name}: the dates of a weather forecast begin with the year; {_ISO}")
    starts_s, readable = clock_seconds(table.stamps, "ymd")
    rows = sound_rows(table, readable, problems)
    if problems:
        raise InputError(f"{problems[0].replace('left out', 'has')}; correct the file")
    starts_s = starts_s[rows]
    if table.time.zone and not table.stamps.absolute.any():
        starts_s = to_utc(starts_s, table.time.zone)[0]
    step_s = usual_step_s(starts_s)
    starts_s = table.time.starts_s(starts_s, step_s)
    issued_s = _issued_s(sheet, rows, starts_s + step_s - DEFAULT_NOTICE_S)
    columns = {name: _values(readings[name], step_s)[rows] for name in WEATHER_QUANTITIES if name in readings}
    return weather_table(starts_s, starts_s + step_s, issued_s, columns)


def _issued_s(sheet: Sheet, rows: Ints, default_s: Ints) -> Ints:
    if not (columns := matching(dict(enumerate(sheet.headers)), "issued")):
        return default_s
    cells = sheet.load(columns[:1], [], [])[0][columns[0]][rows]
    stamps = read_stamps([cells])
    issued_s, readable = clock_seconds(stamps, "ymd")
    wrong = ~readable & (cells != b"")
    if wrong.any() or any(date.separator for date in stamps.dates):
        raise InputError(
            f"{sheet.name}, line {sheet.first_line + rows[wrong.argmax()]}: issued is not a time; {_ISO}"
        )
    return np.where(readable, issued_s, default_s)


def _values(readings: Readings, step_s: int) -> Floats:
    unit, (low, high) = readings.pick.unit, PLAUSIBLE[readings.pick.quantity]
    values = unit.convert(readings.values) if unit else readings.values
    values = values * HOUR_S / step_s if unit and unit.accumulates else values
    return np.where((values >= low) & (values <= high), values, np.nan)
