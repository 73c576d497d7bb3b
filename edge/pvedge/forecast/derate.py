"""Derate factors: slow changes in what the plant gives and in what the sensor reads.

Metered power over the power that the sensor implies shows within days, in any weather, how large a change
is. It cannot show which of the two changed: a plant that gives 20% more looks like a sensor that reads 20%
less. Things fail more often than they grow, so a fall is assumed until clear days show that something rose.
"""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, first_known, weighted_quantile
from pvedge.intervals import Intervals
from pvedge.model.curves import familiarity
from pvedge.model.model import Model

LOWEST, HIGHEST = 0.25, 4.0
KEPT_DAYS = 21
_GAIN_DAYS = 5
# The median of five days moves on the third, so a change is that old when it is seen.
DELAY_DAYS = 3
_UNEVEN = 3.0
# The lowest sun that shows a level, with trained curves and with physics alone.
_LEAST_COS_ZENITH = (0.3, 0.45)
# Of a rise that the last weeks no longer show, this share goes each day.
_FADE_PER_DAY = 0.1


@dataclass(frozen=True)
class Day:
    """One solar day's evidence, relative to training. What the day does not show is NaN."""

    gain: float
    weight: float
    plant_index: float
    sensor_index: float
    roughness: float


@dataclass(frozen=True)
class DerateFactors:
    """Each is 1 for a site that is as it was in training. `gain` is metered over modelled power."""

    gain: float = 1.0
    plant: float = 1.0
    sensor: float = 1.0
    brightest: float = 1.0  # the clear-sky index of a clear day, once the assumed fall is taken out

    def columns(self) -> dict[str, float]:
        return {"plant_level": self.plant, "sensor_level": self.sensor, "gain": self.gain * self.sensor}


def summarise_day(day: Intervals, model: Model) -> Day:
    """The evidence in one solar day of a screened frame."""
    metered_w, modelled_w, clear_w = (day.get(f"{kind}_power_w") for kind in ("metered", "modelled", "clear"))
    unclipped = np.maximum(metered_w, modelled_w) < (0.95 * model.ceiling_w if model.clips else np.inf)
    lit = (modelled_w > 0.03 * model.ceiling_w) & (day.get("cos_zenith") > 0.1)
    both = lit & unclipped & ~np.isnan(metered_w + day.get("sensed_wm2"))
    gain = np.nan
    if modelled_w[both].sum() > 0.02 * clear_w.sum():  # a stray row or two says nothing
        ratios = metered_w[both] / (modelled_w * day.get("sensor_level"))[both]
        low, gain, high = (weighted_quantile(ratios, modelled_w[both], share) for share in (0.15, 0.5, 0.85))
        if high > _UNEVEN * low:  # a part of the day is off, which is for the shape to explain
            gain = float(np.clip((day.get("gain") / day.get("sensor_level"))[-1], low, high))
    bright = clear_w > 0.4 * max(float(clear_w.max()), 0.1 * model.ceiling_w)
    # Under a low sun the curves are far out, and frost or snow's glare would pass for a plant that has grown.
    unseen = 1 - familiarity(model, day.get("season"))
    bright &= day.get("cos_zenith") > np.interp(unseen, (0, 1), _LEAST_COS_ZENITH)
    plant_index, plant_roughness = _index(metered_w[bright], clear_w[bright])
    sensor_index, sensor_roughness = _index(
        day.get("sensed_wm2")[bright], day.get("clear_irradiance_wm2")[bright]
    )
    # A dull day counts for less, but one bright day must not outvote the rest.
    weight = float(np.sqrt(modelled_w[both].sum() / max(float(clear_w.sum()), 1e-9)))
    return Day(gain, weight, plant_index, sensor_index, float(first_known(plant_roughness, sensor_roughness)))


def recent_gain(days: list[Day], otherwise: float) -> float:
    """Metered over modelled power: the weighted median of the last five days that show it, or `otherwise`."""
    known = [day for day in days if not np.isnan(day.gain)][-_GAIN_DAYS:]
    if len(known) < 2:
        return otherwise
    gains, weights = np.array([(day.gain, day.weight) for day in known]).T
    return float(np.clip(weighted_quantile(gains, weights, 0.5), LOWEST, HIGHEST))


def update_derates(derates: DerateFactors, days: list[Day]) -> DerateFactors:
    """The derate factors after the last of `days`."""
    gain = recent_gain(days, derates.gain)
    change = float(beyond_noise(gain, 0.03))
    plant, sensor = min(change, 1.0), min(1 / change, 1.0)
    gains, _, plant_index, sensor_index, roughness = np.array([list(vars(day).values()) for day in days]).T
    metered, sensed, compared = (bool((~np.isnan(x)).sum() >= 2) for x in (plant_index, sensor_index, gains))
    # Under a winter's sun neither has an index, but one can still be held against the other.
    if (metered and sensed) or (compared and not metered and not sensed):
        since = np.abs(np.log(np.maximum(gains, 1e-9) / gain)) < max(abs(np.log(gain)) / 2, 0.03)
        brightest = _brightest(np.where(since, plant_index / plant, np.nan), roughness, derates.brightest)
        size = abs(np.log(change))
        seen = np.clip((np.log(brightest) / max(size, 1e-9) - 0.25) / 0.4, 0, 1)
        rise = float(np.exp(size * seen))
        return DerateFactors(gain, plant * rise, sensor * rise, brightest)
    # One instrument alone shows only large changes, and only by its brightest days.
    index, level = (plant_index, plant) if metered else (sensor_index, sensor)
    faded = derates.brightest / max(derates.brightest, 1.0) ** _FADE_PER_DAY
    brightest = _brightest(index / level, roughness, faded if metered or sensed else derates.brightest)
    moved = float(np.clip(level * beyond_noise(brightest, 0.1), LOWEST, HIGHEST))
    if metered:
        return DerateFactors(gain, moved, derates.sensor, brightest)
    if sensed:
        return DerateFactors(derates.plant / moved, derates.plant, moved, brightest)
    return derates


def _index(values: Floats, clear: Floats) -> tuple[float, float]:
    """A day's clear-sky index, and how far its shape is from a clear day's."""
    known = ~np.isnan(values / clear)
    if known.sum() < max(0.7 * len(values), 3):
        return np.nan, np.nan
    index = float(values[known].sum() / clear[known].sum())
    return index, float(np.std(values[known] / clear[known]) / max(index, 1e-9))


def _brightest(index: Floats, roughness: Floats, before: float) -> float:
    """The second brightest day raises the estimate. It lowers it only if clear days were among them."""
    known = ~np.isnan(index)
    if known.sum() < 2:
        return before
    second = float(np.sort(index[known])[-2])
    clear = (roughness < 0.04) & (index > 0.9 * second) & (index > 0.3)
    return float(np.clip(second if clear.sum() >= 2 else max(second, before), LOWEST, HIGHEST))


def beyond_noise(ratio: Floats | float, noise: Floats | float) -> Floats:
    """1 for a ratio within `noise` of 1, the ratio itself from twice as far, and a ramp between."""
    return np.asarray(ratio ** np.clip(abs(np.log(ratio)) / noise - 1, 0, 1))
