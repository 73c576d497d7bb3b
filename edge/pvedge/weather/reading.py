"""A weather forecast from the table in a file or a message."""

from dataclasses import replace
from datetime import UTC

import numpy as np

from pvedge.arrays import Ints
from pvedge.errors import InputError
from pvedge.tables.head import matching
from pvedge.tables.numbers import is_no_reading
from pvedge.tables.small import SmallTable, read_times, read_values, refuse_unclear_zone, small_table
from pvedge.tables.spelling import is_date
from pvedge.tables.time_columns import TimeColumns, find_time
from pvedge.tables.wording import listed, quoted
from pvedge.weather.table import WEATHER_QUANTITIES, Weather, usual_step_s, weather_table


def read_forecast(data: bytes, name: str, received_s: int) -> Weather:
    """Stamps that say nothing of their zone are UTC. A bad cell of an optional column costs only itself."""
    with small_table(data, name) as table:
        if table.cut_line:
            raise InputError(f"{name}: row {table.cut_line} is cut short, as in a file that is being written")
        found = {quantity: table.columns_for(quantity) for quantity in WEATHER_QUANTITIES}
        if len(found["ghi_wm2"]) != 1:
            labels = listed(header.label for header in table.headers)
            raise InputError(f"{name}: needs a header with 'time' and one 'ghi_wm2', and has {labels}")
        time = find_time(table, _documented_time(table), UTC)
        rows, stamps_s = read_times(table, time, UTC)
        refuse_unclear_zone(table, time)
        step_s = usual_step_s(stamps_s)
        start_s = time.starts_s(stamps_s, step_s)
        columns = {
            quantity: read_values(table, own[0], rows, quantity, step_s, strict=quantity == "ghi_wm2")
            for quantity, own in found.items()
            if len(own) == 1
        }
        issued_s = np.minimum(_issued_s(table, time, rows, received_s)[rows], received_s)
        return weather_table(start_s, start_s + step_s, issued_s, columns)


def _documented_time(table: SmallTable) -> str | None:
    """A column `time` with whole stamps wins over any other, such as the time of the model's run."""
    for column, header in enumerate(table.headers):
        if header.name.lower() == "time" and any(map(is_date, table.sampled(column)[:3])):
            return header.label
    return None


def _issued_s(table: SmallTable, time: TimeColumns, dated: Ints, received_s: int) -> Ints:
    """For each row of the table. One that does not say was issued when it was received."""
    issued_s = np.full(len(table.rows), received_s)
    for column in matching(dict(enumerate(table.headers)), "issued")[:1]:
        if stated := {row for row in dated.tolist() if not is_no_reading(table.rows[row][column])}:
            own = find_time(table, table.headers[column].label, UTC)
            rows, times_s = read_times(table, replace(own, order=own.order or time.order), time.zone or UTC)
            issued_s[rows] = times_s
            if wrong := stated.difference(rows.tolist()):
                row = min(wrong)
                raise InputError(f"{table.place(row)}: issued is {quoted(table.rows[row][column])}, no time")
    return issued_s
