"""Archived weather forecasts, in which an interval may have been forecast many times."""

from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path

import numpy as np

from pvedge.arrays import Bools, Floats, Ints
from pvedge.config.history import DateOrder
from pvedge.errors import InputError
from pvedge.tables.date_order import possible_orders
from pvedge.tables.head import NoTableError, matching
from pvedge.tables.metadata import stated_zone
from pvedge.tables.plausible import plausible
from pvedge.tables.time_columns import TimeColumns
from pvedge.tables.zones import offsets_s, to_utc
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
from pvtrainer.io.columns.choice import Reach
from pvtrainer.io.extraction import Readings, extract
from pvtrainer.io.limits import Budget
from pvtrainer.io.tables.cells import MISSING, as_texts
from pvtrainer.io.tables.opening import read_sheets
from pvtrainer.io.tables.sheet import Sheet
from pvtrainer.io.tables.sources import find_sources
from pvtrainer.io.times.stamps import Stamps, clock_seconds, read_stamps
from pvtrainer.io.wording import listed

_ISO = "write stamps like 2026-06-01T10:00:00Z"


def read_weather(path: Path, notes: list[str] | None = None) -> Weather:
    """Stamps that say nothing of their zone are UTC, as on the gateway. `notes` get any other zone."""
    budget = Budget()
    read = partial(_forecasts, notes=[] if notes is None else notes)
    return join(*read_sheets(find_sources([path], budget), budget, (), read, []))


def _forecasts(sheet: Sheet, notes: list[str]) -> Weather:
    problems: list[str] = []
    table = extract(sheet, {"power_w": ""}, UTC, Reach.BEST_NAMES, problems)
    found = {name: [own for own in table.named if own.pick.quantity == name] for name in WEATHER_QUANTITIES}
    readings = {name: own[0] for name, own in found.items() if len(own) == 1 and own[0].rows is None}
    if "ghi_wm2" not in readings:
        raise NoTableError(
            f"{sheet.name}: a weather forecast needs the column ghi_wm2, and has {listed(table.labels)}"
        )
    starts_s, readable = clock_seconds(table.stamps, _order(sheet, table.stamps, table.time.order))
    rows = sound_rows(table, readable, problems)
    if problems := list(filter(None, [*problems, readings["ghi_wm2"].note])):
        raise InputError(f"{problems[0].replace('left out', 'has')}; correct the file")
    zone = table.time.zone or UTC
    starts_s, exists = _in_utc(starts_s[rows], table.stamps.absolute[rows], zone)
    rows, starts_s = rows[exists], starts_s[exists]
    if not table.stamps.absolute.all() and offsets_s(zone, starts_s[[0, -1]] if len(rows) else rows).any():
        notes.append(f"took its stamps to be in {zone}, as it says")
    step_s = usual_step_s(starts_s)
    starts_s = table.time.starts_s(starts_s, step_s)
    issued_s = _issued_s(sheet, table.time, rows, starts_s + step_s - DEFAULT_NOTICE_S)
    columns = {name: _values(own, step_s)[rows] for name, own in readings.items()}
    return weather_table(starts_s, starts_s + step_s, issued_s, columns)


def _order(sheet: Sheet, stamps: Stamps, stated: DateOrder | None) -> DateOrder:
    orders = [stated] if stated else possible_orders(stamps.dates)
    if len(orders) > 1:
        raise InputError(
            f"{sheet.name}: the dates could be read in two ways; begin with the year, and {_ISO}"
        )
    return orders[0]


def _in_utc(clock_s: Ints, absolute: Bools, zone: tzinfo) -> tuple[Ints, Bools]:
    utc_s, exists = to_utc(clock_s, zone)
    return np.where(absolute, clock_s, utc_s), exists | absolute


def _issued_s(sheet: Sheet, time: TimeColumns, rows: Ints, default_s: Ints) -> Ints:
    if not (columns := matching(dict(enumerate(sheet.headers)), "issued")):
        return default_s
    cells = sheet.load(columns[:1], [], [])[0][columns[0]][rows]
    stamps = read_stamps([cells])
    issued_s, readable = clock_seconds(stamps, _order(sheet, stamps, time.order))
    blank = np.isin(cells, as_texts(MISSING))
    if (wrong := ~readable & ~blank).any():
        raise InputError(
            f"{sheet.name}, line {sheet.first_line + rows[wrong.argmax()]}: issued is not a time; {_ISO}"
        )
    zone = stated_zone(sheet.headers[columns[0]].name, UTC) or time.zone or UTC
    known_s = default_s.copy()
    known_s[readable] = _in_utc(issued_s[readable], stamps.absolute[readable], zone)[0]
    return known_s


def _values(readings: Readings, step_s: int) -> Floats:
    unit = readings.pick.unit
    values = unit.convert(readings.values) if unit else readings.values
    values = values * HOUR_S / step_s if unit and unit.accumulates else values
    return plausible(readings.pick.quantity, values)
