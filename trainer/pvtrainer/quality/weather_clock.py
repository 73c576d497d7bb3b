"""A file of weather forecasts held against the sun, as a history is."""

from dataclasses import replace

import numpy as np

from pvedge.config import Config
from pvedge.intervals import regrid
from pvedge.tables.names import Rank
from pvedge.times import HOUR_S
from pvedge.weather.table import Weather
from pvtrainer.io.channels import Timing
from pvtrainer.io.limits import MAX_ROWS
from pvtrainer.io.record import Origin, Record
from pvtrainer.quality.clock import ClockFault, check_clock


def check_weather_clock(weather: Weather, place: str, config: Config) -> ClockFault | None:
    """Judged by each interval's latest forecast."""
    weather = weather.select(~np.isnan(weather.columns["ghi_wm2"]))
    if not len(weather.start_s):
        return None
    weather = weather.select(np.append(np.diff(weather.start_s) > 0, True))
    lengths_s = weather.end_s - weather.start_s
    step_s = min(int(np.median(lengths_s)), HOUR_S)
    if np.ptp(weather.start_s) > MAX_ROWS * step_s:
        return None
    columns = {"ghi_wm2": weather.columns["ghi_wm2"]}
    rows = regrid(weather.start_s, lengths_s, columns, step_s, int(weather.start_s[0]) % step_s)
    timing = Timing("time", None, False, False, None, ())
    origin = Origin("ghi_wm2", place, "'ghi_wm2'", "", step_s, Rank.EXACT, timing)
    fault = check_clock(Record(rows, "ghi_wm2", (origin,), None, ()), "ghi_wm2", config)
    if fault is None or (np.median(lengths_s) > HOUR_S and abs(fault.late_s) < np.median(lengths_s) / 2):
        return None
    # The flags for reading are the history's, so the remedy lies in the file.
    zone = config.site.timezone
    remedies = [f"stamps without a zone are UTC, so if these are local, call their column 'time ({zone})'"]
    if 0.7 < fault.late_s / step_s < 1.6:
        remedies.append("if they mark the end of each interval, call it 'period_end'")
    return replace(fault, remedy=", and ".join(remedies))
