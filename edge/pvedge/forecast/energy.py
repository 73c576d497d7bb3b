"""Energy by the site's local day."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.times import HOUR_S


def next_midnights_s(time_s: int, timezone: str) -> tuple[int, int]:
    """The ends of today and of tomorrow. A day with a clock change is not 24 hours long."""
    zone = ZoneInfo(timezone)
    today = datetime.fromtimestamp(time_s, zone).date()
    first, second = (datetime.combine(today + timedelta(days), time(), zone).timestamp() for days in (1, 2))
    return int(first), int(second)


def energy_wh(starts_s: Ints, step_s: int, power_w: Floats, from_s: int, to_s: int) -> float:
    """The energy between two times, from mean power over the intervals that begin at `starts_s`."""
    overlap_s = np.maximum(np.minimum(starts_s + step_s, to_s) - np.maximum(starts_s, from_s), 0)
    return float(power_w @ overlap_s) / HOUR_S
