"""Writing the clean history format, which the trainer reads."""

import math
from collections.abc import Iterator

from pvedge.intervals import Intervals
from pvedge.quantities import QUANTITIES, THROTTLED
from pvedge.times import format_time


def csv_lines(rows: Intervals) -> Iterator[str]:
    """A header, then a line for each interval in which something was measured."""
    names = [name for name in (*QUANTITIES, THROTTLED) if rows.has(name)]
    yield ",".join(["time", *names]) + "\n"
    for start_s, *values in zip(rows.starts_s, *(rows.columns[name] for name in names), strict=True):
        cells = ["" if math.isnan(value) else f"{value:.10g}" for value in values]
        if any(cells):
            yield ",".join([format_time(start_s), *cells]) + "\n"
