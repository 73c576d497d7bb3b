"""An inverter's limit that nobody declared, and one that has since been lifted.

A flat top at the highest output that the plant has ever given is its limit. A flat top below that is
curtailment, and is not learned.
"""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.intervals import Intervals
from pvedge.model.changes import with_limit
from pvedge.model.curves import familiarity
from pvedge.model.model import Model
from pvedge.times import DAY_S, HOUR_S

_FLAT = 0.015
_FLAT_S, _LEAST_DAYS = 1.5 * HOUR_S, 3
_EXCEEDED = 1.05


@dataclass(frozen=True)
class SeenLimit:
    """`limit_w` is zero while the model's own ceiling stands, and infinite once that was exceeded."""

    highest_w: float = 0.0
    limit_w: float = 0.0

    def applied(self, model: Model) -> Model:
        """The model under this limit."""
        return with_limit(model, self.limit_w) if self.limit_w else model


def update_limit(seen: SeenLimit, days: Intervals, model: Model) -> SeenLimit:
    """After the last of `days`, which are whole solar days of a frame. `model` is the one now served."""
    if not days.has("power_w"):
        return seen
    power_w = np.nan_to_num(days.get("power_w")).reshape(-1, DAY_S // days.step_s)
    rows = max(int(_FLAT_S // days.step_s), 2)
    # What it held for half an hour, so that one bad reading sets no record.
    held_w = float(np.sort(power_w[-1])[-max(rows // 3, 2)])
    seen = replace(seen, highest_w=max(seen.highest_w, held_w))
    if model.clips:
        return replace(seen, limit_w=np.inf) if held_w > _EXCEEDED * model.ceiling_w else seen
    top_w = float(np.sort(power_w.max(axis=1))[-_LEAST_DAYS])
    if top_w * _EXCEEDED < max(seen.highest_w, model.highest_w) or top_w < 0.2 * model.ceiling_w:
        return seen
    # Training saw this top in this season, and its networks allow for it.
    if familiarity(model, days.get("season"))[-1] == 1 and not 0 < _EXCEEDED * model.highest_w < top_w:
        return seen
    # A clear noon is flat too, but physics says so as well.
    flat = np.abs(power_w / top_w - 1) < _FLAT
    sky_wm2 = np.where(flat, days.get("sky_plant_wm2").reshape(power_w.shape), np.nan)
    rise = np.fmax.reduce(sky_wm2, axis=1) / np.maximum(np.fmin.reduce(sky_wm2, axis=1), 1)
    if ((flat.sum(axis=1) >= rows) & (rise > 1 + 6 * _FLAT)).sum() < _LEAST_DAYS:
        return seen
    return replace(seen, limit_w=1.003 * float(np.median(power_w[flat])))
