"""The gateway's reader, for a weather forecast or a reference log: one small table, without pandas."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.errors import InputError
from pvedge.tables.date_order import ORDER_NAMES, day_number, possible_orders
from pvedge.tables.delimiters import find_delimiter, split_lines
from pvedge.tables.encoding import detect_encoding
from pvedge.tables.head import SAMPLE_ROWS, Head, NoTableError, Row
from pvedge.tables.json_tables import is_json, json_tables
from pvedge.tables.layout import first_data_row, read_headers
from pvedge.tables.metadata import unclear_zone
from pvedge.tables.names import Rank, recognise, stated_unit
from pvedge.tables.numbers import column_mark, decimal_mark, is_no_reading, is_number, parse_numbers
from pvedge.tables.plausible import plausible
from pvedge.tables.spelling import ParsedStamp, parse_cell, parse_stamp
from pvedge.tables.time_columns import TimeColumns
from pvedge.tables.units import kinds_of
from pvedge.tables.wording import quoted
from pvedge.tables.zones import to_utc
from pvedge.times import DAY_S, HOUR_S

_WRITE_IT = "write it like 2026-06-01 14:00"


@dataclass(frozen=True)
class SmallTable(Head):
    """`rows` are as wide as the headers, and `lines` has each one's number in the file.

    `cut_line` is a last line that ends too soon, as in a file that is still being written.
    """

    rows: Sequence[Row]
    lines: Sequence[int]
    delimiter: str = ""
    decimal_mark: str | None = "."
    cut_line: int | None = None

    def place(self, row: int) -> str:
        return f"{self.name}, {'line' if self.delimiter else 'item'} {self.lines[row]}"

    def columns_for(self, quantity: str, *, certain: bool = False) -> list[int]:
        """The columns whose names fit the quantity best. `certain` leaves out a bare "Irradiance"."""
        meanings = enumerate(map(recognise, self.headers))
        ranks = {column: own.rank for column, own in meanings if own and own.quantity == quantity}
        best = min([*ranks.values(), Rank.NAMED if certain else Rank.VAGUE])
        return [column for column, rank in ranks.items() if rank == best]


@contextmanager
def small_table(data: bytes, name: str, expected: Iterable[str] = ()) -> Iterator[SmallTable]:
    """The table in a CSV or JSON file. `expected` headers tell its code page. Raises InputError."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise NoTableError(f"{name}: is a workbook or an archive; save it as CSV")
    text = data.decode(detect_encoding(data[: 1 << 16], expected), "replace")
    # DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "").lstrip("\ufeff").rstrip("\x1a")
    try:
        yield _of_json(name, text) if is_json(text) else _of_lines(name, text.split("\n"))
    finally:  # the daemon reads for years, and each day has new stamps
        parse_cell.cache_clear()
        recognise.cache_clear()


def _of_json(name: str, text: str) -> SmallTable:
    table = max(json_tables(name, text), key=lambda table: len(table.rows))
    numbers = range(1, len(table.rows) + 1)
    return SmallTable(name, table.headers, table.rows[:SAMPLE_ROWS], table.rows, numbers, above=table.above)


def _of_lines(name: str, lines: list[str]) -> SmallTable:
    # A spreadsheet that opened the file with another delimiter saves each line as one quoted cell.
    if all(re.fullmatch(r'"[^"]*"|', line) for line in lines):
        lines = [line[1:-1] for line in lines]
    delimiter, lines[0] = find_delimiter(lines[:SAMPLE_ROWS])
    rows = list(split_lines(lines, delimiter))
    cut_line = None
    filled = [row for row in rows[-3:] if any(row)]
    if any(rows[-1]) and len(filled) > 1 and len(rows[-1]) < len(filled[-2]) and rows[-1][0][:1].isdigit():
        cut_line, rows = len(rows), rows[:-1]
    try:
        first = first_data_row(name, rows[:SAMPLE_ROWS], needs_header=False)
    except NoTableError:
        cause = f"row {cut_line} is cut short" if cut_line else "found no row with a time and a number"
        raise NoTableError(f"{name}: {cause}; write rows like 2026-06-01 10:00,812.5") from None
    numbers = [number for number, row in enumerate(rows, 1) if number > first and any(row)]
    body = [rows[number - 1] for number in numbers]
    headers = read_headers(rows[:first], len(body[0]))
    named = max((len(row) for row in rows[:first]), default=0) or len(headers)
    for number, row in zip(numbers, body, strict=True):
        if any(row[max(named, 2) :]) and row[0][:1].isdigit() and named > 1:
            raise InputError(
                f"{name}, line {number}: has {len(row)} cells under {named} names; name every column, "
                "or put ';' between cells if numbers have decimal commas"
            )
        row += [""] * (len(headers) - len(row))
    sample = body[:SAMPLE_ROWS]
    mark = decimal_mark(cell for row in sample for cell in row[:64]) or ("." if delimiter == "," else None)
    return SmallTable(name, headers, sample, body, numbers, delimiter, mark, cut_line, above=rows[:first])


def read_times(table: SmallTable, time: TimeColumns, zone: tzinfo) -> tuple[Ints, Ints]:
    """The rows that have a stamp, and its UTC seconds. One that says nothing of its zone is in `zone`."""
    stamps: dict[int, ParsedStamp] = {}
    date = ""
    for row, cells in enumerate(table.rows):
        # Reports write the date once, in the first row of each day.
        date = time.date_text([cells[c] for c in time.date]) or (date if time.clock else "")
        clock = time.clock_text([cells[c] for c in time.clock])
        if (stamp := parse_stamp(date, clock)) and (clock or not time.clock):
            stamps[row] = stamp
        elif date[:1].isdigit() and any(map(is_number, cells)):  # unlike a total, or the header again
            raise InputError(
                f"{table.place(row)}: {quoted(f'{date} {clock}'.strip())} is not a time; {_WRITE_IT}"
            )
    if not stamps:
        raise InputError(f"{table.name}: found no time under {quoted(time.label)}; {_WRITE_IT}")
    rows = np.array(list(stamps))
    clock_s = DAY_S * _days(table, time, stamps) + np.array([s.clock_s or 0 for s in stamps.values()])
    local = np.array([stamp.offset_s is None for stamp in stamps.values()])
    times_s = clock_s - np.array([stamp.offset_s or 0 for stamp in stamps.values()])
    exists = np.ones(len(rows), bool)
    times_s[local], exists[local] = to_utc(clock_s[local], time.zone or zone)
    return rows[exists], times_s[exists]


def refuse_unclear_zone(table: SmallTable, time: TimeColumns) -> None:
    """For a table whose stamps are UTC by default, and whose clock nothing will check against the sun."""
    cells = table.rows[0]
    date, clock = ([cells[column] for column in own] for own in (time.date, time.clock))
    first = parse_stamp(time.date_text(date), time.clock_text(clock))
    if first and first.offset_s is None and (words := unclear_zone(table, time.date + time.clock, time.zone)):
        raise InputError(
            f"{table.name}: cannot be sure of the time zone from {quoted(words)}; give stamps an offset, "
            "or name the zone in the header, as in 'time (Europe/Berlin)' or 'time (UTC+1)'"
        )


def _days(table: SmallTable, time: TimeColumns, stamps: dict[int, ParsedStamp]) -> Ints:
    dates = {stamp.date for stamp in stamps.values() if stamp.date}
    orders = [time.order] if time.order else possible_orders(dates)
    if len(orders) > 1:
        row = next(iter(stamps))
        raise InputError(
            f"{table.place(row)}: cannot be sure of the time {quoted(table.rows[row][time.date[0]])}, which "
            f"could be {' or '.join(ORDER_NAMES[order] for order in orders)}; {_WRITE_IT}, or put the order "
            "in the header, as in 'Date (dd/mm/yyyy)'"
        )
    numbers = {date: day_number(date, orders[0]) for date in dates}
    days = [numbers[stamp.date] if stamp.date else None for stamp in stamps.values()]
    for row, day in zip(stamps, days, strict=True):
        if day is None or not 0 <= day < 200 * 365:
            raise InputError(f"{table.place(row)}: {quoted(table.rows[row][time.date[0]])} is no usable date")
    return np.array(days, np.int64)


def read_values(
    table: SmallTable, column: int, rows: Ints, quantity: str, step_s: int, *, strict: bool = True
) -> Floats:
    """A column in the quantity's own unit, with NaN for no reading. `strict` refuses any other word."""
    header, cells = table.headers[column], [table.rows[row][column] for row in rows]
    cells = ["" if re.fullmatch(r"#[A-Z/0]+[!?]", cell) else cell for cell in cells]  # such as #DIV/0!
    values, own_unit = parse_numbers(cells, column_mark(cells, table.decimal_mark, table.delimiter))
    kinds = kinds_of(quantity)
    foreign = own_unit is not None and own_unit.kind not in kinds
    for row, cell, value in zip(rows, cells, values, strict=True):
        if strict and (not is_no_reading(cell) if math.isnan(value) else foreign and cell[-1].isalpha()):
            raise InputError(
                f"{table.place(row)}: {quoted(cell)} is not a plain number, under {quoted(header.label)}"
            )
    unit = own_unit or stated_unit(header, quantity)
    if unit and (unit.kind not in kinds or unit.kind == "energy"):
        if strict:
            raise InputError(f"{table.name}: the unit of {quoted(header.label)} is not one of {quantity}")
        return np.full(len(values), np.nan)
    if unit:
        values = unit.convert(values) * (HOUR_S / step_s if unit.accumulates else 1)
    return plausible(quantity, values)
