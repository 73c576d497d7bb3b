"""The frame: one table of geometry, readings and what is derived from them, row by row.

Training builds one frame over the whole history. The Forecaster keeps one over the last month and the
coming week. Both derive the same columns with the code here. `pvedge.columns` lists them.
"""

import numpy as np

from pvedge.arrays import Bools, Columns, Floats, first_known
from pvedge.columns import DERATES, READINGS
from pvedge.intervals import Intervals
from pvedge.model.curves import clear_columns
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.model.plant import modelled_output
from pvedge.model.screening import may_be_shade, meter_faults, plant_view, sensor_faults, temperature_c
from pvedge.physics.sky import sky_columns
from pvedge.quality.pyranometer import covered
from pvedge.quality.snow import snow_cover
from pvedge.quantities import PLAUSIBLE

# Adaptation follows a plant to four times its trained size, so only more than this is a bad reading.
_MOST_TIMES_CEILING = 5.0

Faults = dict[tuple[str, str], Bools]  # keyed by ("sensor" or "meter", the reason)


def blank_frame(model: Model, start_s: int, count: int) -> Intervals:
    """`count` rows from `start_s` with their geometry and clear-sky curves, and no readings yet."""
    grid = Intervals(start_s, model.step_s, count, {})
    sky = sky_columns(model.layout, grid.starts_s, model.step_s)
    derates = {name: np.ones(count) for name in DERATES}
    return grid.with_columns(**sky, **clear_columns(model, sky), **derates)


def plausible_readings(rows: Intervals, model: Model) -> Columns:
    """The readings of `rows`, with impossible values as NaN and negative night values as zero."""
    columns = {}
    for name in READINGS:
        if name in rows.columns:
            low, high = PLAUSIBLE.get(name, (0, 1))
            if name == "power_w":
                low, high = -model.ceiling_w, _MOST_TIMES_CEILING * model.ceiling_w
            values = rows.columns[name]
            values = np.where(np.isfinite(values) & (values >= low) & (values <= high), values, np.nan)
            columns[name] = values if name.startswith("temp_") else np.maximum(values, 0.0)
    return columns


def raw_power_w(frame: Intervals) -> Floats:
    """Power as measured, or as the current implies it where only that is measured."""
    volts = frame.get("clear_power_w") / np.maximum(frame.get("clear_current_a"), 1e-9)
    return first_known(frame.get("power_w"), frame.get("current_a") * volts)


def derive(
    frame: Intervals, model: Model, infer: Inference, hindsight: bool, first: int = 0
) -> tuple[Columns, Faults]:
    """The derived columns, and the faults found. Without `hindsight` no row depends on a later one.

    Rows before `first` are context, for which the plant model has already been run.
    """
    of_sensor = sensor_faults(frame, model, hindsight)
    sensed_wm2 = np.where(np.any(list(of_sensor.values()), axis=0), np.nan, frame.get(model.sensor))
    modelled = modelled_output(frame, model, infer, sensed_wm2 / frame.get("sensor_level"), first)
    modelled = {name: np.concatenate([frame.get(name)[:first], values]) for name, values in modelled.items()}
    power_w = raw_power_w(frame)
    plant = plant_view(frame.with_columns(**modelled), model, power_w)
    of_sensor["covered"] = covered(plant)
    columns = {"sensed_wm2": np.where(of_sensor["covered"], np.nan, sensed_wm2), **modelled}
    columns["snow_cover"] = snow_cover(plant, temperature_c(frame), model.climatology)
    snow = columns["snow_cover"] > 0
    of_meter = {why: rows & ~snow for why, rows in meter_faults(frame, plant, hindsight).items()}
    of_meter["snow"] = snow
    dropped = np.any(list(of_meter.values()), axis=0)
    columns["metered_power_w"] = np.where(dropped, np.nan, power_w)
    columns["unheld_power_w"] = np.where(
        dropped & ~may_be_shade(frame, plant, of_meter, hindsight), np.nan, power_w
    )
    current_a = frame.get("current_a")
    # A current sensor that reads nothing beside a meter that reads plenty is itself at fault.
    implied_a = power_w * frame.get("clear_current_a") / np.maximum(frame.get("clear_power_w"), 1e-9)
    lost = (current_a < 0.2 * implied_a) & (power_w > 0.05 * model.ceiling_w)
    columns["metered_current_a"] = np.where(dropped | lost, np.nan, current_a)
    faults = {("sensor", why): rows for why, rows in of_sensor.items()}
    return columns, faults | {("meter", why): rows for why, rows in of_meter.items()}
