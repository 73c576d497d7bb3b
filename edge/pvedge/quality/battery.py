"""A meter that sees a battery: modules give nothing at night, and a hybrid inverter's AC side does."""

import numpy as np

from pvedge.arrays import Bools, Floats, trailing_sum
from pvedge.times import DAY_S, HOUR_S

_NIGHT_COS_ZENITH = -0.15
_LEAST_SHARE = 0.015  # of the ceiling


def discharging(power_w: Floats, cos_zenith: Floats, ceiling_w: float) -> Bools:
    """The rows with output in the dark. It follows a load, and so moves, as a meter's offset does not."""
    moving = np.append(False, np.abs(power_w[1:] - power_w[:-1]) > 0.002 * ceiling_w)
    return np.asarray((cos_zenith < _NIGHT_COS_ZENITH) & (power_w > _LEAST_SHARE * ceiling_w) & moving)


def behind_battery(power_w: Floats, cos_zenith: Floats, ceiling_w: float, step_s: int) -> Bools:
    """The rows that follow two hours of discharge within three days: by day the charge cannot be seen."""
    rows = np.arange(len(power_w))
    seen = discharging(power_w, cos_zenith, ceiling_w)
    if not seen.any():
        return seen
    return np.asarray(trailing_sum(seen.astype(float), rows, 3 * DAY_S // step_s) * step_s >= 2 * HOUR_S)
