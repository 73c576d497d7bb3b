"""The shape of the day, as the gateway finds it: shade as the seasons bring it, or a wrong orientation.

The sun's path hardly moves in a week, so the last clear days say what each time of day brings now. Changes
that are the same all day, such as a lost string or a dull week, are left to the derate factors.
"""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Columns, Floats, first_known, weighted_quantile
from pvedge.forecast.derate import beyond_noise
from pvedge.intervals import Intervals
from pvedge.model.model import Model
from pvedge.quality.clear_sky import clear_likeness
from pvedge.times import DAY_S, MINUTE_S

LOOK_BACK_DAYS = 28
LOWEST, HIGHEST = 0.05, 12.0
_SLOT_S = 15 * MINUTE_S
# Each clear day leaves this share of their weight to the days before it.
_KEPT_BY_A_CLEAR_DAY = 0.6
# Without clear days, what was learned fades over about a season.
_FADE_PER_DAY = 0.01
_NOISE = 0.04
_LEVEL_QUANTILES = (0.12, 0.88)
_LEAST_LIKENESS = 0.3
# One instrument's derate factor ignores a change as small as this, so the shape takes it.
_SLACK = 1.2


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

        def by_row(factors: Floats) -> Floats:
            return np.interp(places, np.arange(len(factors)), beyond_noise(factors, _NOISE))

        trained_w, power = days.get("trained_power_w"), by_row(self.plant * self.sensor)
        clear_w = np.minimum(trained_w * power, model.ceiling_w)
        return {
            "clear_power_w": clear_w,
            "clear_current_a": days.get("trained_current_a") * clear_w / np.maximum(trained_w, 1e-9),
            "clear_irradiance_wm2": days.get("trained_irradiance_wm2") * by_row(self.sensor),
            "plant_shape": by_row(self.plant),
        }


def update_shape(shape: DayShape, days: Intervals, model: Model) -> DayShape:
    """The shape after the last of `days`, which are whole solar days of a screened frame."""
    slots = len(shape.plant)

    def by_slot(values: Floats) -> Floats:
        return np.asarray(values.reshape(days.count * days.step_s // DAY_S, slots, -1).mean(axis=2))

    clear_w = by_slot(days.get("trained_power_w") * days.get("plant_level"))
    sensor = shape.sensor
    if days.has("sensed_wm2"):
        clear_wm2 = by_slot(days.get("trained_irradiance_wm2") * days.get("sensor_level"))
        sensor = _envelope(by_slot(days.get("sensed_wm2")), clear_wm2, shape.sensor)
    if not days.has("unheld_power_w"):
        return DayShape(sensor, shape.plant)
    power = _envelope(by_slot(days.get("unheld_power_w")), clear_w, shape.plant * shape.sensor)
    # With two instruments, any loss that lasts all day is the plant's, and must show as one.
    plant = _anchored(power / sensor, clear_w[-1], 1.0) if days.has("sensed_wm2") else power / sensor
    return DayShape(sensor, plant)


def _envelope(readings: Floats, clear: Floats, before: Floats) -> Floats:
    """For each slot, readings over `clear` on the latest clear days. Both are (day, slot)."""
    lit = clear > 0.02 * clear.max()
    change = readings / np.where(lit, clear * before, np.nan)
    likeness = clear_likeness(change * before)
    # By watts, as they are now known, so that dawn and dusk do not set a day's level.
    mass = np.where(np.isnan(change), 0.0, clear * np.minimum(before, 1))
    low, high = (
        _quantiles(change.T, (mass * likeness).T, _LEVEL_QUANTILES[0]),
        _quantiles(change.T, mass.T, _LEVEL_QUANTILES[1]),
    )
    # A day that was nowhere near its clear level is dull, or is for the derate factors to explain.
    likeness *= np.clip(first_known(high, 0.0) / 0.2 - 3, 0, 1)[:, None]
    likeness *= likeness > _LEAST_LIKENESS
    level = first_known(np.minimum(np.maximum(low / _SLACK, 1), high * _SLACK), 1.0)
    later = np.cumsum(likeness[::-1], axis=0)[::-1] - likeness
    weights = likeness * _KEPT_BY_A_CLEAR_DAY**later
    found = before * _quantiles(change / np.maximum(level, 1e-3)[:, None], weights, 0.55)
    evidence = np.clip(likeness.sum(axis=0) - 1, 0, 1.5) / 1.5
    shape = first_known(before ** ((1 - evidence) * (1 - _FADE_PER_DAY)) * found**evidence, before)
    known = np.flatnonzero(lit[-1])
    if not len(known):
        return before
    # Slots that the lengthening day is about to reach start as their neighbours are.
    shape = np.interp(np.arange(len(shape)), known, shape[known])
    return np.asarray(_anchored(shape, clear[-1], _SLACK).clip(LOWEST, HIGHEST))


def _anchored(shape: Floats, clear: Floats, slack: float) -> Floats:
    """Scaled so that some of the day is within `slack` of 1.

    Otherwise a shape and a derate factor could drift apart, with the same product.
    """
    low, high = (weighted_quantile(shape, clear, share) for share in _LEVEL_QUANTILES)
    return np.asarray(shape / np.clip(1, low / slack, high * slack))


def _quantiles(values: Floats, weights: Floats, quantile: float) -> Floats:
    """The weighted quantile of each column; NaN for one without weight."""
    order, columns = np.argsort(values, axis=0), np.arange(values.shape[1])
    mass = np.cumsum(weights[order, columns], axis=0)
    rows = order[(mass >= quantile * mass[-1]).argmax(axis=0), columns]
    return np.where(mass[-1] > 1e-9, values[rows, columns], np.nan)
