"""Reads a reference instrument's log: a table with a time and a value."""

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.errors import InputError, suggest
from pvedge.files import read_limited
from pvedge.tables.head import matching
from pvedge.tables.small import SmallTable, read_times, read_values, small_table
from pvedge.tables.time_columns import TimeColumns, find_time
from pvedge.tables.wording import printable, quoted

MAX_LOG_BYTES = 20_000_000


def read_log(path: Path, quantity: str, column: str | None, timezone: str) -> tuple[Ints, Floats]:
    """Times, in order, and values in the quantity's unit. Stamps that name no zone are in `timezone`."""
    data, zone = read_limited(path, MAX_LOG_BYTES, "reference log"), ZoneInfo(timezone)
    with small_table(data, str(path), [column or ""]) as table:
        time = find_time(table, None, zone)
        which = _choose(table, time, quantity, column)
        rows, stamps_s = read_times(table, time, zone)
        gaps_s = np.diff(np.unique(stamps_s))
        step_s = int(np.median(gaps_s)) if len(gaps_s) else 1
        values = read_values(table, which, rows, quantity, step_s)
    known = ~np.isnan(values)
    times_s, places = np.unique(time.starts_s(stamps_s, step_s)[known], return_index=True)
    if len(times_s) < 2:
        raise InputError(f"{path}: holds fewer than two readings of {quantity}")
    return times_s, values[known][places]


def _choose(table: SmallTable, time: TimeColumns, quantity: str, wanted: str | None) -> int:
    headers = {
        column: header
        for column, header in enumerate(table.headers)
        if column not in time.date + time.clock and (header.name or table.sampled(column))
    }
    if not headers:
        raise InputError(f"{table.name}: has times, and no column of readings")
    labels = [printable(header.label) for header in headers.values()]
    if wanted is not None and not (columns := matching(headers, wanted)):
        raise InputError(f"{table.name}: no column {quoted(wanted)}; {suggest(wanted, labels)}")
    if wanted is None:
        columns = list(headers) if len(headers) == 1 else table.columns_for(quantity, certain=True)
    if len(columns) != 1:
        raise InputError(
            f"{table.name}: which column is the reference? Give --column with one of: {', '.join(labels)}"
        )
    return columns[0]
