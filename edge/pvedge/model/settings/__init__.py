"""Settings that the readings or common sense contradict, each with the value that fits."""

import numpy as np

from pvedge.config import Config
from pvedge.intervals import Intervals, regrid
from pvedge.model.settings.arrays import array_mistakes
from pvedge.model.settings.place import place_mistakes
from pvedge.model.settings.watts import low_limit, unit_mistakes
from pvedge.times import DAY_S, HOUR_S

JUDGED_S = 21 * DAY_S  # of a gateway's history
_STEP_S = HOUR_S // 2
_MOST_DAYS = 400


def contradictions(config: Config, rows: Intervals) -> list[str]:
    """A sentence for each setting that is wrong. `rows` are readings as measured, at any step."""
    found = unit_mistakes(config, rows)
    name = next((name for name in ("power_w", "current_a", "poa_wm2", "ghi_wm2") if rows.has(name)), None)
    if name is None:
        return found
    rows = rows.between(rows.end_s - _MOST_DAYS * DAY_S, rows.end_s)
    rows = Intervals(rows.start_s, rows.step_s, rows.count, {name: np.maximum(rows.get(name), 0)})
    if rows.step_s < _STEP_S or DAY_S % rows.step_s:
        rows = regrid(rows.starts_s, rows.step_s, rows.columns, _STEP_S)
    if rows.step_s > HOUR_S or not rows.has(name):
        return found
    # Under the wrong sun, every other setting would look wrong too.
    if place := place_mistakes(config.site, rows, name):
        return [*found, *place]
    sized = not found
    found += low_limit(config, rows) if sized else ()
    return [*found, *(array_mistakes(config, rows, name, sized) if name != "ghi_wm2" else ())]
