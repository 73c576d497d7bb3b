"""The shape of the day, as the gateway finds it: shade as the seasons bring it, or a wrong orientation.

The sun's path hardly moves in a week, so the last sunny days say what each time of day brings now. With a
sensor, the meter is held against it whenever the sun is out. One instrument alone is held against its
clear-sky curve, on days that were clear.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pvedge.arrays import Columns, Floats, first_known, weighted_quantile
from pvedge.forecast.derate import beyond_noise
from pvedge.intervals import Intervals
from pvedge.model.curves import familiarity
from pvedge.model.model import Model
from pvedge.model.plant import beam_presence
from pvedge.quality.clear_sky import clear_likeness
from pvedge.times import DAY_S, MINUTE_S

LOOK_BACK_DAYS = 21
LOWEST, HIGHEST = 0.05, 12.0
_SLOT_S = 15 * MINUTE_S
# Each sunny day leaves this share of their weight to the days before it.
_KEPT_BY_A_SUNNY_DAY = 0.6
# Without sunny days, what was learned fades over about a month, as the sun moves on.
_FADE_PER_DAY = 0.03
# A factor nearer to 1 than this is not applied: to physics, and to curves that were trained on this season.
# Haze repeats as shade does, so a sensor's curve needs more.
_PLANT_NOISE, _SENSOR_NOISE = (0.04, 0.15), (0.15, 0.35)
# Of the day's peak. Dawn and dusk move with the calendar, and their ratios say nothing of tomorrow's.
_LEAST_LIGHT = 0.12
_LEVEL_QUANTILES = (0.12, 0.88)
_LEAST_LIKENESS = 0.3
# Against a clear sky: bright cloud gives a shaded plant up to the first, and a cloud's edge adds the second.
_MOST_DIFFUSE, _CLOUD_EDGE, _SUNLIT_DAYS = 0.55, 1.15, 7


@dataclass(frozen=True)
class DayShape:
    """Factors on the trained clear-sky curves, for equal slots of the solar day."""

    sensor: Floats
    plant: Floats  # beyond what the sensor's explains

    @classmethod
    def as_trained(cls, step_s: int) -> "DayShape":
        """The shape that changes nothing."""
        rows = DAY_S // step_s
        group = max(n for n in range(1, max(_SLOT_S // step_s, 1) + 1) if rows % n == 0)
        return cls(np.ones(rows // group), np.ones(rows // group))

    def columns(self, days: Intervals, model: Model) -> Columns:
        """The clear-sky curves and `plant_shape` of whole solar days of a frame."""
        rows = DAY_S // days.step_s
        places = (np.arange(days.count) % rows + 0.5) / rows * len(self.plant) - 0.5
        trained_w = days.get("trained_power_w")
        # Where little is at stake, ratios are noisy.
        trained = familiarity(model, days.get("season")) / np.clip(2 * trained_w / model.ceiling_w, 0.25, 1)
        sensor, plant = (
            beyond_noise(
                np.interp(places, np.arange(len(factors)), factors), least + (most - least) * trained
            )
            for factors, (least, most) in ((self.sensor, _SENSOR_NOISE), (self.plant, _PLANT_NOISE))
        )
        clear_w = np.minimum(trained_w * sensor * plant, model.ceiling_w)
        return {
            "clear_power_w": clear_w,
            "clear_current_a": days.get("trained_current_a") * clear_w / np.maximum(trained_w, 1e-9),
            "clear_irradiance_wm2": days.get("trained_irradiance_wm2") * sensor,
            "plant_shape": plant,
        }


def update_shape(shape: DayShape, days: Intervals, model: Model) -> DayShape:
    """The shape after the last of `days`, which are whole solar days of a screened frame."""
    by_slot = partial(_by_slot, days=days, slots=len(shape.plant))
    light = by_slot(days.get("sky_ghi_wm2"))
    light = np.where(light > _LEAST_LIGHT * light.max(), light, 0.0)
    if not light[-1].any():
        return shape
    power_w = days.get("unheld_power_w")
    if not days.between(days.end_s - 7 * DAY_S, days.end_s).has("sensed_wm2"):
        index = by_slot(power_w / np.maximum(days.get("trained_power_w") * days.get("plant_level"), 1e-9))
        weights = _clear_weights(index, light, shape.plant * shape.sensor)
        plant = _learned(shape.plant * shape.sensor, index, weights, light)
        return DayShape(np.ones(len(plant)), np.maximum(plant, _least_shape(index, light)))
    clear_wm2 = np.maximum(days.get("trained_irradiance_wm2") * days.get("sensor_level"), 1e-9)
    index = by_slot(days.get("sensed_wm2") / clear_wm2)
    sensor = _uneven_part(shape.sensor, index, _clear_weights(index, light, shape.sensor), light)
    return DayShape(
        sensor, _uneven_part(shape.plant, *_implied_shape(days, model, len(shape.plant), light), light)
    )


def _by_slot(values: Floats, days: Intervals, slots: int) -> Floats:
    """(day, slot): the means of a column."""
    return np.asarray(values.reshape(days.count * days.step_s // DAY_S, slots, -1).mean(axis=2))


def _implied_shape(days: Intervals, model: Model, slots: int, light: Floats) -> tuple[Floats, Floats]:
    """(day, slot): the shape that would have made the plant model right in sunshine, and its weight."""
    by_slot, power_w = partial(_by_slot, days=days, slots=slots), days.get("unheld_power_w")
    # Not the screened reading: where shade has gone, the plant gives so much that the sensor seems covered.
    beam = beam_presence(days, days.get(model.sensor) / days.get("sensor_level"))
    expected_w = days.get("modelled_power_w") * days.get("gain")
    telling = (
        (beam > 0.6) & (expected_w > 0) & (expected_w < (0.95 * model.ceiling_w if model.clips else np.inf))
    )
    unshaded_w = np.where(telling, expected_w, np.nan) / (1 + (days.get("plant_shape") - 1) * beam)
    implied = by_slot(np.maximum(1 + (power_w / unshaded_w - 1) / np.maximum(beam, 0.6), LOWEST))
    weights = np.where(np.isnan(implied) | (light == 0), 0.0, by_slot(beam) ** 4)
    # A shortfall is shade only if it repeats. A house's load does not.
    index = by_slot(power_w / np.maximum(days.get("trained_power_w") * days.get("plant_level"), 1e-9))
    weights *= (implied > 0.75) | (clear_likeness(np.where(light > 0, index, np.nan)) > _LEAST_LIKENESS)
    return implied, weights


def opposed_level(shape: DayShape, day: Intervals, plant_level: float) -> float:
    """The factor by which a derate factor only undoes the level of the shape, on this solar day of a frame.

    With a meter alone both follow the same readings, and could drift apart with the same product.
    """
    light = day.get("sky_ghi_wm2").reshape(len(shape.plant), -1).mean(axis=1)
    undoing = 1 / weighted_quantile(shape.plant, light + 1e-9, 0.6)
    return float(np.clip(undoing, min(plant_level, 1), max(plant_level, 1)))


def _clear_weights(index: Floats, light: Floats, before: Floats) -> Floats:
    """(day, slot): how surely each reading was taken under a clear sky."""
    index = np.where(light > 0, index, np.nan)
    likeness = clear_likeness(index)
    # A day that was nowhere near its clear level is dull, or is for the derate factors to explain.
    high = _quantiles((index / before).T, np.where(np.isnan(index), 0.0, light).T, _LEVEL_QUANTILES[1])
    likeness *= np.clip(first_known(high, 0.0) / 0.2 - 3, 0, 1)[:, None]
    return np.where(likeness > _LEAST_LIKENESS, likeness, 0.0)


def _least_shape(index: Floats, light: Floats) -> Floats:
    """For each slot, what the sun has lately got through with. Shade can go with no clear day to show it."""
    lately = first_known(np.where(light > 0, index, 0.0), 0.0)[-_SUNLIT_DAYS:]
    second = np.sort(lately, axis=0)[-2]
    return np.where(second > _MOST_DIFFUSE, np.minimum(second / _CLOUD_EDGE, 1), 0.0)


def _uneven_part(before: Floats, ratios: Floats, weights: Floats, light: Floats) -> Floats:
    """`_learned`, without what is the same all day: a lost string or a dirty sensor is a derate factor."""
    change, mass = (ratios / before).T, (weights * light).T
    low, high = (_quantiles(change, mass, share) for share in _LEVEL_QUANTILES)
    level = first_known(np.minimum(np.maximum(low, 1), high), 1.0)
    # Sun in the shaded hours alone must not pass for a loss that lasts all day.
    level = np.where(mass.sum(axis=0) > 0.4 * light.sum(axis=1), level, 1.0)
    ratios = ratios / np.maximum(level, 1e-3)[:, None]
    shape = _learned(before, ratios, weights, light)
    lowest, highest = (weighted_quantile(shape, light[-1], share) for share in _LEVEL_QUANTILES)
    # Out of the ratios, and not out of the shape: a slot that had no sun would grow by it every day.
    even = np.clip(1, lowest, highest)
    return shape if even == 1 else _learned(before, ratios / even, weights, light)


def _learned(before: Floats, ratios: Floats, weights: Floats, light: Floats) -> Floats:
    """For each slot, the median of the latest `ratios`, (day, slot), as far as there is evidence."""
    later = np.cumsum(weights[::-1], axis=0)[::-1] - weights
    found = _quantiles(ratios, weights * _KEPT_BY_A_SUNNY_DAY**later, 0.55)
    evidence = np.clip(weights.sum(axis=0) - 1, 0, 1.5) / 1.5
    usual = weighted_quantile(first_known(found, before), light[-1], 0.6)
    faded = before * (usual / before) ** _FADE_PER_DAY
    shape = first_known(faded ** (1 - evidence) * found**evidence, faded)
    # Dawn and dusk go with the hours next to them.
    lit = np.flatnonzero(light[-1])
    return np.asarray(np.interp(np.arange(len(shape)), lit, shape[lit]).clip(LOWEST, HIGHEST))


def _quantiles(values: Floats, weights: Floats, quantile: float) -> Floats:
    """The weighted quantile of each column; NaN for one without weight."""
    order, columns = np.argsort(values, axis=0), np.arange(values.shape[1])
    mass = np.cumsum(weights[order, columns], axis=0)
    rows = order[(mass >= quantile * mass[-1]).argmax(axis=0), columns]
    return np.where(mass[-1] > 1e-9, values[rows, columns], np.nan)
