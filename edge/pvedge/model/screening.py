"""Applies the rules of `pvedge.quality` to a frame."""

import numpy as np

from pvedge.arrays import Bools, Floats, first_known
from pvedge.intervals import Intervals
from pvedge.model.model import Model
from pvedge.quality import pyranometer
from pvedge.quality.battery import behind_battery
from pvedge.quality.curtailment import capped, follows_load
from pvedge.quality.outage import outage
from pvedge.quality.plant_view import PlantView
from pvedge.quality.stuck import DARK_WM2, stuck
from pvedge.quantities import THROTTLED
from pvedge.times import HOUR_S

_STUCK_S, _STUCK_REPEATS = 1.5 * HOUR_S, 3
_DIFFUSE_SHARES = (0.03, 0.22)  # of the clear-sky output


def plant_view(frame: Intervals, model: Model, power_w: Floats) -> PlantView:
    """The metered `power_w` beside what the frame expects, at the present derate factors."""
    expected_w = frame.get("modelled_power_w") * frame.get("gain")
    clear_w = frame.get("clear_power_w") * frame.get("plant_level")
    return PlantView(frame.step_s, model.ceiling_w, frame.get("cos_zenith"), power_w, expected_w, clear_w)


def temperature_c(frame: Intervals) -> Floats:
    """The air's temperature in each row, or else the module's."""
    return first_known(frame.get("temp_air_c"), frame.get("temp_module_c"))


def sensor_faults(frame: Intervals, model: Model, hindsight: bool) -> dict[str, Bools]:
    """By reason, the rows with a fault that shows in the irradiance reading alone."""
    reading = frame.get(model.sensor)
    return {
        "stuck": stuck(reading, frame.step_s, _STUCK_S, _STUCK_REPEATS, hindsight) & (reading > DARK_WM2),
        "dead": pyranometer.dead(reading, frame.get("clear_irradiance_wm2"), frame.get("cos_zenith")),
    }


def meter_faults(frame: Intervals, plant: PlantView, hindsight: bool) -> dict[str, Bools]:
    """By reason, the rows in which the metered power is not what the plant could have given."""
    # An inverter is rightly flat at zero and at its limit.
    free = (plant.power_w > 0.02 * plant.ceiling_w) & ~(np.abs(plant.power_w / plant.ceiling_w - 1) < 0.08)
    battery = behind_battery(plant.power_w, plant.cos_zenith, plant.ceiling_w, frame.step_s)
    following = follows_load(plant, hindsight)
    return {
        # Without a sensor the meter is all that there is, and the forecast's notes say what it is worth.
        "battery": battery & ~np.isnan(plant.expected_w + plant.power_w),
        "outage": outage(plant) & ~following,
        "stuck": stuck(plant.power_w, frame.step_s, _STUCK_S, _STUCK_REPEATS, hindsight) & free,
        "curtailed": (frame.get(THROTTLED) > 0.1) | (capped(plant, hindsight) & free) | following,
    }


def may_be_shade(frame: Intervals, plant: PlantView, faults: dict[str, Bools], hindsight: bool) -> Bools:
    """The rows of `meter_faults` that new shade would also cause: diffuse light alone is low, and flat."""
    share = plant.power_w / np.maximum(frame.get("trained_power_w") * frame.get("plant_level"), 1e-9)
    diffuse = (share > _DIFFUSE_SHARES[0]) & (share < _DIFFUSE_SHARES[1])
    certain = faults["battery"] | faults["stuck"] | faults["snow"] | (frame.get(THROTTLED) > 0.1)
    return np.asarray(diffuse & ~certain & ~follows_load(plant, hindsight))
