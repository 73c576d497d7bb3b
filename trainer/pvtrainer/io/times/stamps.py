"""Whole columns of stamps to seconds, as far as that goes without knowing the zone or the date order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge.arrays import Bools, Floats, Ints, latest
from pvedge.config.history import DateOrder
from pvedge.tables.date_order import day_number
from pvedge.tables.spelling import SERIAL_OF_1970, Date, is_numeric_date, parse_cell
from pvedge.tables.time_columns import TimeColumns
from pvedge.times import DAY_S
from pvtrainer.io.tables.cells import Texts, as_bytes, as_texts, decoded, distinct, text_cells
from pvtrainer.io.tables.numbers import read_numbers

_ABSENT = -(2**30)
_BLOCK_ROWS = 1 << 19
_DATE, _CLOCK, _OFFSET, _FAULT = range(4)


@dataclass(frozen=True)
class Stamps:
    """`seconds` count from 1970, or where there are `dates`, from the start of the row's date.

    They are UTC in the `absolute` rows, and as the local clock showed them in the others.
    `offsets_s` are the offsets from UTC that are written in them.
    """

    seconds: Ints
    readable: Bools
    absolute: Bools
    dates: tuple[Date, ...] = ()
    date_codes: Ints | None = None
    offsets_s: tuple[int, ...] = (0,)


def read_stamps(columns: Sequence[Texts], *, keep_offsets: bool = True) -> Stamps:
    """From one column, or from a column of dates and one of times."""
    first = columns[0]
    some = [text for text in map(decoded, first[:1000]) if text][:50]
    if 2 * sum(map(is_numeric_date, some)) <= len(some):
        return _written(columns, keep_offsets)
    numbers = read_numbers(text_cells(first)).values
    if any(1980 <= np.nanmedian(numbers) / 10**digits < 2100 for digits in (4, 8, 10)):  # as 202406011200
        return _written([np.nan_to_num(numbers).astype(np.int64).astype("S14"), *columns[1:]], keep_offsets)
    return _numeric(numbers, columns[1:], keep_offsets)


def _numeric(numbers: Floats, clocks: Sequence[Texts], keep_offsets: bool) -> Stamps:
    """Serial days, or else seconds, milliseconds or finer since 1970."""
    usual = float(np.nanmedian(numbers)) if not np.isnan(numbers).all() else 0.0
    epoch = usual > 1e6
    per_s = 1000.0 ** np.floor(np.log10(usual / 1e8) / 3) if epoch else 1 / DAY_S
    seconds: Floats = (numbers - (0 if epoch else SERIAL_OF_1970)) / per_s
    for clock in clocks:
        written_s = _fields(clock, {})[:, _CLOCK]
        seconds = seconds + np.where(
            written_s == _ABSENT, read_numbers(text_cells(clock)).values * DAY_S, written_s
        )
    seconds = seconds if epoch else _on_the_minute(seconds)
    readable = np.abs(seconds) < 1e11
    whole_s = np.where(readable, seconds, 0).round().astype(np.int64)
    return Stamps(whole_s, readable, np.full(len(seconds), epoch and keep_offsets))


def _on_the_minute(seconds: Floats) -> Floats:
    """A serial day saved with four or five decimals is up to five seconds off."""
    minutes_s = (seconds / 60).round() * 60
    return seconds if (np.abs(seconds - minutes_s) > 5).any() else minutes_s


def _written(texts: Sequence[Texts], keep_offsets: bool) -> Stamps:
    dates: dict[Date, int] = {}
    blocks = np.split(texts[0], range(_BLOCK_ROWS, len(texts[0]), _BLOCK_ROWS))
    fields = np.concatenate([_halved(block, dates) for block in blocks])
    for clock in texts[1:]:
        # Reports write the date once, in the first row of each day.
        fields = fields[np.maximum(latest(texts[0] != b""), 0)]
        later = _fields(clock, {})
        fields[:, _CLOCK:] = later[:, _CLOCK:]
        fields[later[:, _CLOCK] == _ABSENT, _FAULT] = 1
    readable = (fields[:, _FAULT] != 1) & (fields[:, _DATE] != _ABSENT)
    seconds = np.maximum(fields[:, _CLOCK], 0).astype(np.int64)  # spreadsheets leave out 00:00
    absolute = (fields[:, _OFFSET] != _ABSENT) & keep_offsets
    offsets_s = tuple(int(offset_s) for offset_s in pd.unique(fields[:, _OFFSET]) if offset_s != _ABSENT)
    if len(offsets_s) > 4:  # no offsets, but the ends of spans such as 10:00-10:15
        absolute[:] = False
    seconds -= np.where(absolute, fields[:, _OFFSET], 0)
    return Stamps(
        seconds, readable, absolute, tuple(dates), np.where(readable, fields[:, _DATE], 0), offsets_s
    )


def _halved(texts: Texts, dates: dict[Date, int]) -> Ints:
    """Millions of stamps have only thousands of dates and times of day, so parse those apart."""
    letters = as_bytes(texts)
    hours_at = (letters == ord(":")).argmax(axis=1) - 2
    fields = np.full((len(texts), 4), _ABSENT, np.int32)
    for at in np.flatnonzero(np.bincount(np.clip(hours_at, 0, 40))[6:40]) + 6:
        rows = slice(None) if (hours_at == at).all() else hours_at == at
        clocks = _without_fine_fractions(letters[rows, at:])
        fields[rows] = np.maximum(_fields(letters[rows, :at], dates), _fields(clocks, dates))
    again = (fields[:, _FAULT] == 1) | (fields[:, _DATE] == _ABSENT)
    fields[again] = _fields(letters[again], dates)
    return fields


def _without_fine_fractions(clocks: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """10:00:00.731 as 10:00:00.600, which rounds the same way and is far more often the same text."""
    if clocks.shape[1] < 10 or not (fractional := clocks[:, 8] == ord(".")).any():
        return clocks
    clocks, tail = clocks.copy(), clocks[:, 9:]
    digits = np.logical_and.accumulate((tail >= ord("0")) & (tail <= ord("9")), axis=1) & fractional[:, None]
    clocks[:, 9:][digits] = ord("0")
    clocks[digits[:, 0] & (tail[:, 0] >= ord("5")), 9] = ord("6")
    return clocks


def _fields(cells: Texts, dates: dict[Date, int]) -> Ints:
    """For each cell: its date's place in `dates`, its time of day, its offset, and 1 if it is no stamp."""
    codes, texts = distinct(cells)
    table = np.full((len(texts), 4), _ABSENT, np.int32)
    for row, parsed in zip(table, map(parse_cell, texts), strict=True):
        if parsed is None:
            row[_FAULT] = 1
            continue
        code = None if parsed.date is None else dates.setdefault(parsed.date, len(dates))
        row[:_FAULT] = [
            _ABSENT if field is None else field for field in (code, parsed.clock_s, parsed.offset_s)
        ]
    return np.asarray(table.take(codes, axis=0))


def clock_seconds(stamps: Stamps, order: DateOrder) -> tuple[Ints, Bools]:
    """Seconds since 1970, and the rows that have them."""
    if stamps.date_codes is None or not stamps.dates:
        return stamps.seconds, stamps.readable
    days: Sequence[int | None] = [day_number(written, order) for written in stamps.dates]
    exists = np.array([number is not None for number in days])
    starts_s = DAY_S * np.array([number or 0 for number in days], np.int64)
    return stamps.seconds + starts_s[stamps.date_codes], stamps.readable & exists[stamps.date_codes]


def stamp_cells(time: TimeColumns, loaded: dict[int, Texts]) -> list[Texts]:
    """One column of stamps, or one of dates and one of times."""

    def joined(columns: tuple[int, ...], spell: Callable[[Sequence[str]], str]) -> Texts:
        codes, texts = distinct(np.hstack([as_bytes(np.char.add(loaded[c], b"|")) for c in columns]))
        parts = ([part.strip("\0 ") for part in text.split("|")[: len(columns)]] for text in texts)
        return np.asarray(as_texts(map(spell, parts))[codes])

    date = loaded[time.date[0]] if len(time.date) == 1 else joined(time.date, time.date_text)
    if time.clock_form == "written":
        return [date, *(loaded[column] for column in time.clock[:1])]
    return [date, joined(time.clock, time.clock_text)]
