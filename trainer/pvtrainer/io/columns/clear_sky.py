"""How large an output is, beside what a clear sky could give on the same dates."""

import numpy as np

from pvedge.config import Config
from pvedge.model.nameplate import configured_layout
from pvedge.physics.sky import sky_columns
from pvedge.times import DAY_S, MINUTE_S
from pvtrainer.io.times.cadence import Spans

# A plant's clear day has a share of about 0.85. The margin is for a tilt or a tracker that is not configured.
FINE_SHARE, MOST_SHARE, IMPOSSIBLE_SHARE = 0.55, 1.35, 2.0
_MOST_DAYS, _MOST_ROWS = 120, 6000
_LEAST_FULL_LOAD_S = 5 * MINUTE_S


def clear_sky_share(spans: Spans, config: Config) -> float:
    """The energy of the best days over that of a lossless plant under a clear sky, for values in W.

    NaN if no day has enough daylight in its rows.
    """
    middles_s = spans.starts_s + spans.lengths_s // 2
    days = (middles_s + round(config.site.longitude / 360 * DAY_S)) // DAY_S
    rows = np.flatnonzero(~np.isnan(spans.values))
    if not len(rows):
        return np.nan
    present = np.unique(days[rows])
    rows = rows[np.isin(days[rows], present[:: len(present) // _MOST_DAYS + 1])]
    stride = len(rows) // _MOST_ROWS + 1
    rows = rows[::stride]
    sky = sky_columns(configured_layout(config), middles_s[rows] - MINUTE_S // 2, MINUTE_S)
    clear_w = config.capacity_w * sky["sky_plant_wm2"] / 1000
    day, weights = np.unique(days[rows], return_inverse=True)[1], spans.lengths_s[rows]
    logged, clear = (np.bincount(day, w * weights) for w in (np.maximum(spans.values[rows], 0), clear_w))
    # A day of which only the dawn is there would magnify any error of the clock.
    least_ws = _LEAST_FULL_LOAD_S * config.capacity_w / stride
    whole = clear > max(0.2 * clear.max(), least_ws)
    return float(np.quantile(logged[whole] / clear[whole], 0.9, method="higher")) if whole.any() else np.nan
