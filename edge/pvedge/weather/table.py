"""Weather forecasts as one table, in which an interval may have been forecast many times."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Columns, Ints
from pvedge.times import DAY_S, HOUR_S

WEATHER_QUANTITIES = ("ghi_wm2", "temp_air_c", "humidity_pct", "wind_ms")
# A row that does not say when it was issued counts as known this long before its interval ends.
DEFAULT_NOTICE_S = DAY_S
OLD_AFTER_S = 36 * HOUR_S  # from its issue


@dataclass(frozen=True)
class Weather:
    """Rows in order of start, then of issue. Build one with `weather_table`."""

    start_s: Ints
    end_s: Ints
    issued_s: Ints
    columns: Columns

    def select(self, rows: Bools | Ints) -> "Weather":
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Weather(self.start_s[rows], self.end_s[rows], self.issued_s[rows], columns)


def weather_table(start_s: Ints, end_s: Ints, issued_s: Ints, columns: Columns) -> Weather:
    blank = np.full(len(start_s), np.nan)
    start_s, end_s, issued_s = (np.asarray(times, dtype=np.int64) for times in (start_s, end_s, issued_s))
    table = Weather(start_s, end_s, issued_s, {name: columns.get(name, blank) for name in WEATHER_QUANTITIES})
    return table.select(np.lexsort((table.issued_s, table.start_s)))


def join(*tables: Weather) -> Weather:
    start_s, end_s, issued_s = (
        np.concatenate([getattr(table, name) for table in tables])
        for name in ("start_s", "end_s", "issued_s")
    )
    columns = {name: np.concatenate([table.columns[name] for table in tables]) for name in WEATHER_QUANTITIES}
    return weather_table(start_s, end_s, issued_s, columns)


def usual_step_s(starts_s: Ints) -> int:
    steps_s = np.diff(np.unique(starts_s))
    return min(int(np.sort(steps_s)[(len(steps_s) - 1) // 2]), DAY_S) if len(steps_s) else HOUR_S


NO_WEATHER = weather_table(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), {})
