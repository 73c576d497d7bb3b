"""A meter that includes a battery. Its output runs into the night, which must not be blamed on the clock."""

import numpy as np

from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import sun_position
from pvedge.quality.battery import discharging
from pvedge.quantities import IRRADIANCE_SENSORS
from pvedge.times import DAY_S, HOUR_S, MINUTE_S
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.times.cadence import at_step

_STEP_S = 15 * MINUTE_S
_LEAST_SHARE_OF_DAYS = 0.15


def includes_battery(rows: Intervals, config: Config) -> bool:
    """A wrong clock moves the hours of output, and only a battery makes them more than the daylight."""
    rows = Intervals(rows.start_s, rows.step_s, rows.count, {"power_w": rows.get("power_w")})
    rows = at_step(rows, _STEP_S) if rows.step_s < _STEP_S else rows
    power_w, site = rows.get("power_w"), config.site
    if not (peak_w := extent(power_w).peak) or rows.step_s > HOUR_S:
        return False
    cos_zenith = sun_position(rows.starts_s + rows.step_s // 2, site.latitude, site.longitude).cos_zenith
    days = (rows.starts_s - rows.start_s) // DAY_S
    running_s, daylight_s, dark_s = (
        np.bincount(days, flags) * rows.step_s
        for flags in (power_w > 0.015 * peak_w, cos_zenith > 0, discharging(power_w, cos_zenith, peak_w))
    )
    longer = (running_s > daylight_s + 1.5 * HOUR_S) & (dark_s > HOUR_S) & (daylight_s > 0)
    return bool(longer.sum() > _LEAST_SHARE_OF_DAYS * (running_s > 0).sum())


def battery_note(rows: Intervals) -> str:
    cause = "power_w runs on at night, so it includes a battery, as a hybrid inverter's AC side does"
    sensed = any(map(rows.has, IRRADIANCE_SENSORS))
    effect = "power is taken from the irradiance" if sensed else "it cannot show what the array could give"
    return f"{cause}; {effect}; use the array's own power (often named PV or DC power) if the export has it"
