"""Weather forecasts as text: the clean CSV format, or the same rows as JSON."""

import csv
import io
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pvedge.arrays import Ints
from pvedge.errors import InputError
from pvedge.files import decode_text
from pvedge.times import DAY_S, HOUR_S, format_time, parse_time
from pvedge.weather.table import WEATHER_QUANTITIES, Weather, weather_table

MAX_LIVE_BYTES = 2_000_000


def parse_weather(data: bytes, received_s: int) -> Weather:
    """A forecast that has just arrived, so is known by now whatever it says. Raises ValueError."""
    if len(data) > MAX_LIVE_BYTES:
        raise ValueError(f"larger than {MAX_LIVE_BYTES / 1e6:g} MB")
    try:
        text = decode_text(data, "the weather forecast").strip()
        records = json.loads(text) if text.startswith(("[", "{")) else _csv_records(text)
    except (InputError, RecursionError, csv.Error) as error:
        raise ValueError(str(error)) from None
    if not isinstance(records, list) or not records or not all(isinstance(row, dict) for row in records):
        raise ValueError("expected CSV with a header, or a JSON list of objects")
    for name in ("time", "ghi_wm2"):
        if not all(name in row for row in records):
            raise ValueError(f"every row needs '{name}'")
    start_s = np.array([parse_time(str(row["time"])) for row in records])
    end_s = start_s + usual_step_s(start_s)
    issued_s = [parse_time(str(row["issued"])) if row.get("issued") else received_s for row in records]
    columns = {
        name: np.array([_number(row.get(name), name) for row in records]) for name in WEATHER_QUANTITIES
    }
    return weather_table(start_s, end_s, np.minimum(issued_s, received_s), columns)


def usual_step_s(starts_s: Ints) -> int:
    steps_s = np.diff(np.unique(starts_s))
    return min(int(np.sort(steps_s)[(len(steps_s) - 1) // 2]), DAY_S) if len(steps_s) else HOUR_S


def weather_lines(weather: Weather) -> Iterator[str]:
    """The clean format, with `issued`."""
    yield ",".join(["time", "issued", *WEATHER_QUANTITIES]) + "\n"
    columns = [weather.columns[name] for name in WEATHER_QUANTITIES]
    for start_s, issued_s, *values in zip(weather.start_s, weather.issued_s, *columns, strict=True):
        cells = ["" if math.isnan(value) else f"{value:.6g}" for value in values]
        yield ",".join([format_time(start_s), format_time(issued_s), *cells]) + "\n"


def _csv_records(text: str) -> list[dict[str, str]]:
    separator = max(",;\t", key=text.partition("\n")[0].count)
    if separator == ";":  # then commas are decimal
        text = text.replace(",", ".")
    rows = [row for row in csv.reader(io.StringIO(text), delimiter=separator) if "".join(row).strip()]
    header = [name.strip().lower() for name in rows[0]] if rows else []
    for line, row in enumerate(rows, start=1):
        if len(row) != len(header):  # also a file caught half written
            raise ValueError(f"row {line} has {len(row)} cells, and the header has {len(header)}")
    return [dict(zip(header, row, strict=True)) for row in rows[1:]]


def _number(cell: Any, name: str) -> float:
    try:
        value = math.nan if cell is None or cell == "" else float(cell)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name}: {str(cell)[:40]!r} is not a number") from None
    return value if math.isfinite(value) else math.nan
