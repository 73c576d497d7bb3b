"""Writing the clean history format, which the trainer reads."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from pvedge.intervals import Intervals
from pvedge.quantities import QUANTITIES, THROTTLED
from pvedge.times import format_time


def csv_lines(*tables: Intervals) -> Iterator[str]:
    """A header, then a line for each interval in which something was measured, in order of time."""
    names = [name for name in (*QUANTITIES, THROTTLED) if any(rows.has(name) for rows in tables)]
    yield ",".join(["time", *names]) + "\n"
    yield from heapq.merge(*(_lines(rows, names) for rows in tables))


def _lines(rows: Intervals, names: list[str]) -> Iterator[str]:
    columns = [rows.get(name) for name in names]
    styles = [".7g" if column.dtype == np.float32 else ".10g" for column in columns]
    for start_s, *values in zip(rows.starts_s, *columns, strict=True):
        cells = ["" if math.isnan(v) else format(v, style) for v, style in zip(values, styles, strict=True)]
        if any(cells):
            yield ",".join([format_time(start_s), *cells]) + "\n"
