"""Reads a reference instrument's log: a CSV with a time and a value."""

import contextlib
import csv
import math
import re
import unicodedata
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.errors import InputError, suggest
from pvedge.files import decode_text, read_limited

MAX_LOG_BYTES = 20_000_000
_MOST_HEADER_LINES = 30
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}")
_STAMP = re.compile(r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d\d?)\.(\d\d?)\.(\d{4}))[T ]+(\d\d?)(:\d\d.*)")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")
_NO_VALUE = ("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none")


def read_log(path: Path, quantity: str, column: str | None, timezone: str) -> tuple[Ints, Floats]:
    """Times, in order, and values. A stamp without an offset is in `timezone`."""
    data = read_limited(path, MAX_LOG_BYTES, "reference log")
    try:
        text = decode_text(data, path)
    except InputError:  # a spreadsheet's code page: times and numbers read the same in all of them
        text = decode_text(data.decode("latin-1").encode(), path)
    lines = _plain(text).split("\n")
    column = column and _plain(column)
    dated = next((line for line in reversed(lines) if _DATE.search(line)), "")
    delimiter = next((mark for mark in "\t;|" if mark in dated), ",")
    try:
        table = [
            [cell.strip() for cell in row]
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        ]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file: {error}") from None
    first, when = _first_row(table, path)
    # Some loggers put the date and the time of day in two columns.
    width = 2 if _TIME_OF_DAY.fullmatch("".join(table[first][when + 1 : when + 2])) else 1
    names = _header(table, first, when)
    others = [n for n in range(len(table[first])) if not when <= n < when + width]
    which = _choose(
        path,
        {names.get(n) or f"column {n + 1}": n for n in others if table[first][n] or names.get(n)},
        quantity,
        column,
    )
    zone, times_s, values = ZoneInfo(timezone), [], []
    for number, row in enumerate(table[first:], first + 1):
        if len(row) > max(which, when) and _DATE.match(row[when]) and row[which].lower() not in _NO_VALUE:
            try:
                times_s.append(_parse_stamp(" ".join(row[when : when + width]), zone))
                values.append(_parse_value(row[which], delimiter))
            except (ValueError, OverflowError) as error:
                raise InputError(f"{path}, line {number}: {error}") from None
    unique_s, places = np.unique(np.array(times_s, np.int64), return_index=True)
    if len(unique_s) < 2:
        raise InputError(f"{path}: holds fewer than two readings")
    return unique_s, np.array(values)[places]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _first_row(table: list[list[str]], path: Path) -> tuple[int, int]:
    """The first row of readings, and its time's column. A title may hold a date, but no number with it."""
    for number, row in enumerate(table[:_MOST_HEADER_LINES]):
        dates = [place for place, cell in enumerate(row) if _DATE.match(cell)]
        if dates and any(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", cell.lower()) for cell in row):
            return number, dates[0]
    raise InputError(f"{path}: found no row with a time and a number; write rows like 2026-06-01 10:00,812.5")


def _header(table: list[list[str]], first: int, when: int) -> dict[int, str]:
    rows = (row for row in reversed(table[:first]) if len(row) > max(when, 1) and row[when])
    return dict(enumerate(next((row for row in rows if not _DATE.match(row[when])), [])))


def _choose(path: Path, columns: dict[str, int], quantity: str, wanted: str | None) -> int:
    by_name = {name.casefold(): place for name, place in columns.items()}
    if (wanted or quantity).casefold() in by_name:
        return by_name[(wanted or quantity).casefold()]
    if wanted is not None:
        raise InputError(f"{path}: no column {wanted!r}; {suggest(wanted, columns)}")
    if len(columns) != 1:
        raise InputError(
            f"{path}: which column is the reference? Give --column with one of: {', '.join(columns)}"
        )
    return next(iter(columns.values()))


def _parse_stamp(text: str, zone: ZoneInfo) -> int:
    if match := _STAMP.fullmatch(text):
        year, month, day = match.group(1, 2, 3) if match[1] else match.group(6, 5, 4)
        with contextlib.suppress(ValueError):
            moment = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{match[7]:0>2}{match[8]}")
            return int((moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp())
    raise ValueError(f"cannot be sure of the time {text[:40]!r}; write it like 2026-06-01 14:00")


def _parse_value(text: str, delimiter: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(value := float(text if delimiter == "," else text.replace(",", "."))):
            return value
    raise ValueError(f"{text[:40]!r} is not a plain number; leave out units and thousands separators")
