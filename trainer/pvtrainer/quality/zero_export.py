"""A meter that follows the house's load, at a site with no sensor to show what the array could give."""

import numpy as np

from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.model.nameplate import configured_layout
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import sky_columns
from pvedge.physics.solar_position import solar_midnight_s
from pvedge.quality.curtailment import LOAD_DAYS, shows_load
from pvedge.quantities import IRRADIANCE_SENSORS
from pvedge.times import DAY_S, HOUR_S, MINUTE_S
from pvtrainer.io.times.cadence import at_step

_STEP_S = 15 * MINUTE_S
_MOST_SPANS, _LEAST_SHARE_OF_SPANS = 18, 0.25
_NOTE = (
    "for hours each day power_w stays low and jumps about, as when it follows the house's load at zero "
    "export; without an irradiance sensor the forecast is of the meter, and not of what the array could give"
)


def zero_export_notes(rows: Intervals, config: Config) -> list[str]:
    if any(map(rows.has, IRRADIANCE_SENSORS)) or rows.step_s > HOUR_S or not rows.has("power_w"):
        return []
    span_s = LOAD_DAYS * DAY_S
    rows = rows.between(rows.end_s - _MOST_SPANS * span_s, rows.end_s).without(
        *rows.columns.keys() - {"power_w"}
    )
    rows = at_step(rows, _STEP_S) if rows.step_s < _STEP_S or DAY_S % rows.step_s else rows
    start_s = solar_midnight_s(rows.start_s, config.site.longitude, rows.step_s, rows.offset_s) + DAY_S
    rows = rows.between(start_s, start_s + (rows.end_s - start_s) // DAY_S * DAY_S)
    layout, seen = configured_layout(config), []
    for first_s in range(start_s, rows.end_s, span_s):
        span = rows.between(first_s, first_s + span_s)
        clear_w = pvwatts(layout.capacity_w, sky_columns(layout, span.starts_s, span.step_s)["sky_plant_wm2"])
        seen.append(shows_load(span.get("power_w"), clear_w, span.step_s))
    return [_NOTE] if seen and np.mean(seen) >= _LEAST_SHARE_OF_SPANS else []
