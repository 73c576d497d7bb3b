"""Which readings say nothing about the sky or the plant's health, and why."""

import numpy as np

from pvedge.arrays import Bools, Floats, first_known, latest, trailing_sum
from pvedge.intervals import Intervals
from pvedge.model.model import Model
from pvedge.quantities import THROTTLED
from pvedge.times import HOUR_S

# Above 10 degrees even the darkest sky gives a working sensor and inverter something.
_SUN_WELL_UP = 0.17
_STUCK_S = 1.5 * HOUR_S
_LONG_OUTAGE_S = 2 * HOUR_S
_PLATEAU_S = 0.75 * HOUR_S


def sensor_faults(frame: Intervals, model: Model, hindsight: bool) -> dict[str, Bools]:
    """Faults that show in the irradiance reading alone."""
    reading = frame.get(model.sensor)
    dark = (frame.get("sun_up") > _SUN_WELL_UP) & (reading < 0.004 * frame.get("clear_irradiance_wm2"))
    return {"stuck": _stuck(reading, frame.step_s, hindsight) & (reading > 30), "dead": dark}


def meter_faults(frame: Intervals, model: Model, power_w: Floats, hindsight: bool) -> dict[str, Bools]:
    """Rows in which `power_w` is not what the plant could have given."""
    expected_w = frame.get("modelled_power_w") * frame.get("gain")
    clear_w = frame.get("clear_power_w") * frame.get("plant_level")
    producing = power_w > 0.02 * model.ceiling_w
    below_limit = ~(np.abs(power_w / model.ceiling_w - 1) < 0.08)
    dark = (frame.get("sun_up") > _SUN_WELL_UP) & (power_w < 0.003 * clear_w)
    stopped = (expected_w > 0.04 * model.ceiling_w) & (power_w < 0.2 * expected_w)
    # Without a sensor, only a stricter flatness tells a cap from an even overcast.
    capped = np.where(
        np.isnan(expected_w),
        _plateau(power_w, frame.step_s, 0.002, hindsight) & (power_w < 0.9 * clear_w),
        _plateau(power_w, frame.step_s, 0.01, hindsight) & (power_w < 0.85 * expected_w),
    )
    off = stopped | (dark & ~(expected_w < 0.02 * model.ceiling_w))
    # Dawn and dusk are too dim to show an outage, so a long one lasts until the plant is seen to run.
    rows, running = (
        np.arange(frame.count),
        ~off & (power_w > np.fmax(0.2 * expected_w, 0.003 * model.ceiling_w)),
    )
    still_off = trailing_sum(off.astype(float), rows, rows - latest(running)) * frame.step_s >= _LONG_OUTAGE_S
    return {
        "outage": off | (still_off & ~np.isnan(power_w)),
        "stuck": _stuck(power_w, frame.step_s, hindsight) & producing & below_limit,
        "curtailed": (frame.get(THROTTLED) > 0.1) | (capped & producing & below_limit),
    }


def sensor_contradicted(frame: Intervals, model: Model, power_w: Floats) -> Bools:
    """The plant gives far more than the sensor allows: the sensor is covered or failing."""
    expected_w = frame.get("modelled_power_w") * frame.get("gain")
    return np.asarray(power_w > 5 * expected_w + 0.05 * model.ceiling_w)


def _stuck(values: Floats, step_s: int, hindsight: bool) -> Bools:
    return _runs(np.diff(values, prepend=np.nan) == 0, max(int(_STUCK_S // step_s), 3), hindsight)


def _plateau(values: Floats, step_s: int, tolerance: float, hindsight: bool) -> Bools:
    # The tolerance is for a quarter of an hour: over a minute every curve is flat.
    allowed = tolerance * min(step_s / 900, 1.0) * first_known(values, 0.0)
    level = np.abs(np.diff(values, prepend=np.nan)) <= allowed
    return _runs(level, max(int(_PLATEAU_S // step_s), 2), hindsight)


def _runs(same: Bools, length: int, hindsight: bool) -> Bools:
    """Where `same` has held for `length` rows. Hindsight adds the rows before that was known."""
    rows = np.arange(len(same))
    found = rows - latest(~same) >= length
    return trailing_sum(found.astype(float), rows + length, length + 1) > 0 if hindsight else found
