"""Whether a column's values behave as its quantity does, whatever their unit."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats
from pvedge.config.site import Site
from pvedge.physics.solar_position import sun_position
from pvedge.times import DAY_S, HOUR_S
from pvtrainer.io.columns.counters import only_climbs
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.times.cadence import Spans

_MOST_ROWS, _LEAST_ROWS = 5000, 4
_HOUR_RAD = np.pi / 12
# Night begins this long after sunset, which leaves room for a wrong summer time and for stamps at the end.
_DUSK_RAD = 1.5 * _HOUR_RAD
_MAINS_V = (110, 120, 127, 208, 220, 230, 240, 277, 380, 400, 415, 480)


@dataclass(frozen=True)
class Doubt:
    """`reason` follows the column's name in a sentence. A `grave` one rules the column out."""

    reason: str
    grave: bool = False


ZERO = Doubt("is zero throughout")
CONSTANT = Doubt("never changes")
MAINS = Doubt("stays at the mains' voltage", grave=True)
# The clock is checked later, and gets a remedy. Here it counts only beside a column that keeps to the sun.
OFF_CLOCK = Doubt("runs hours apart from the sun")


@dataclass(frozen=True)
class Course:
    """Some of a column's values, each with where the sun stood."""

    values: Floats
    days: Floats
    hour_angle_rad: Floats
    declination_rad: Floats
    latitude_rad: float

    def cos_zenith(self, late_rad: float = 0.0, *, toward_noon_rad: float = 0.0) -> Floats:
        angle_rad = np.abs((self.hour_angle_rad - late_rad + np.pi) % (2 * np.pi) - np.pi)
        level = np.sin(self.latitude_rad) * np.sin(self.declination_rad)
        swing = np.cos(self.latitude_rad) * np.cos(self.declination_rad)
        return np.asarray(level + swing * np.cos(np.maximum(angle_rad - toward_noon_rad, 0)))

    def by_night_and_day(self, late_rad: float = 0.0) -> tuple[Floats, Floats]:
        night = self.cos_zenith(late_rad, toward_noon_rad=_DUSK_RAD) < 0
        return self.values[night], self.values[self.cos_zenith(late_rad) > 0.1]

    def usual_day(self, late_rad: float = 0.0) -> tuple[Floats, Floats]:
        """For each hour that has rows: the mean value, and the mean height of the sun."""
        hours = (self.hour_angle_rad % (2 * np.pi) // _HOUR_RAD).astype(int)
        counts = np.bincount(hours)
        sun = np.maximum(self.cos_zenith(late_rad), 0)
        values, sun = (np.bincount(hours, own)[counts > 0] / counts[counts > 0] for own in (self.values, sun))
        return values, sun


def course(spans: Spans, site: Site) -> Course:
    rows = np.flatnonzero(~np.isnan(spans.values))
    if len(rows) > _MOST_ROWS:  # by chance, as a fixed stride could meet the same hour of every day
        rows = rows[np.unique(np.random.default_rng(0).integers(len(rows), size=_MOST_ROWS))]
    middles_s = spans.starts_s[rows] + np.minimum(spans.lengths_s[rows], HOUR_S) / 2
    sun = sun_position(middles_s, site.latitude, site.longitude)
    days = (middles_s + site.longitude / 360 * DAY_S) // DAY_S
    return Course(
        spans.values[rows], days, sun.hour_angle_rad, sun.declination_rad, np.radians(site.latitude)
    )


def flat_doubt(own: Course) -> Doubt | None:
    """A port that nothing is wired to. Rows of the night alone, or only a few, say nothing."""
    if len(own.by_night_and_day()[1]) < 3 * _LEAST_ROWS or np.ptp(own.values) > 0:
        return None
    return CONSTANT if own.values[0] else ZERO


def sunlit_doubt(own: Course, *, generated: bool) -> Doubt | None:
    """Irradiance, and what is `generated` from it, is zero at night and follows the sun."""
    peak = extent(own.values).peak
    if not peak:
        return ZERO if len(own.by_night_and_day()[1]) >= _LEAST_ROWS else None
    if flat_doubt(own):
        return Doubt(CONSTANT.reason, grave=generated and len(own.by_night_and_day()[0]) >= _LEAST_ROWS)
    if (doubt := _daily_doubt(own, peak, 0.0, generated)) is None:
        return None
    late_rad = float(np.angle(np.maximum(own.values, 0) @ np.exp(1j * own.hour_angle_rad)))
    if (moved := _daily_doubt(own, peak, late_rad, generated)) is None:
        return OFF_CLOCK if abs(late_rad) > 4 * _HOUR_RAD else None
    if only_climbs(own.values):
        return Doubt("climbs as a counter does", grave=True)
    return moved if doubt.grave and abs(late_rad) < 4 * _HOUR_RAD else doubt


def _daily_doubt(own: Course, peak: float, late_rad: float, generated: bool) -> Doubt | None:
    night, day = (np.maximum(values, 0) for values in own.by_night_and_day(late_rad))
    if len(day) < _LEAST_ROWS:
        return None
    if len(night) >= _LEAST_ROWS and (night > 0.03 * peak).mean() > 0.15:
        if night.mean() > 0.5 * day.mean():
            return Doubt("is about as high by night as by day", grave=True)
        return Doubt("is not zero at night")
    values, sun = own.usual_day(late_rad)
    if len(values) >= 8 and _correlation(values, sun) < 0.4:
        return Doubt("does not follow the sun")
    if not generated:
        return None
    running = own.values[own.values > 0.03 * peak]
    if len(running) >= 3 * _LEAST_ROWS and (np.abs(running / np.median(running) - 1) < 0.05).mean() > 0.9:
        return Doubt("only switches on and off")
    lit = own.values[own.values > 0]
    if len(night) and len(np.unique(lit)) > 10 * _LEAST_ROWS and (lit < 0.25 * peak).mean() < 0.02:
        return Doubt("has no dawn and no dusk")
    # Days of snow or of an outage are left out: on any other, a plant gives something under a high sun.
    high = (own.cos_zenith(late_rad) > 0.3) & np.isin(own.days, own.days[own.values > 0.2 * peak])
    if high.sum() >= 3 * _LEAST_ROWS and (own.values[high] <= 0).mean() > 0.5:
        return Doubt("is zero for most of the daylight")
    return None


def voltage_doubt(own: Course, *, named_dc: bool) -> Doubt | None:
    """An array's voltage falls away at night. The mains' and a battery's do not."""
    night, day = own.by_night_and_day()
    if len(day) < _LEAST_ROWS:
        return None
    low, usual, high = np.quantile(day, [0.1, 0.5, 0.9])
    stays = len(night) >= _LEAST_ROWS and np.median(night) > 0.8 * usual > 0
    like_mains = high - low < 0.05 * usual and any(abs(usual / mains - 1) < 0.06 for mains in _MAINS_V)
    if like_mains and (stays or not named_dc):
        return MAINS
    if stays:
        return flat_doubt(own) or Doubt("is as high by night as by day, unlike an array's", grave=True)
    return Doubt("is below zero", grave=True) if usual < 0 else flat_doubt(own)


def air_doubt(own: Course, *, in_inverters_log: bool, named_air: bool) -> Doubt | None:
    """For values in Celsius. A bare "Temperature" `in_inverters_log` is more often the inverter's own.

    Some inverters call the air in their case "ambient", so a column `named_air` is doubted there as well.
    """
    if len(own.values) < 3 * _LEAST_ROWS or flat_doubt(own):
        return flat_doubt(own)
    values, sun = own.usual_day()
    low, high = np.quantile(own.values, [0.02, 0.98])
    latitude_deg = abs(np.degrees(own.latitude_rad))
    hot = high > (56 if latitude_deg < 38 else 48) or np.ptp(values) > 30
    grave = hot or not named_air
    if in_inverters_log:
        # The air is warmest hours after noon, and in the season of a high sun.
        noon_sun = np.maximum(np.cos(own.latitude_rad - own.declination_rad), 0).mean()
        hot |= values.mean() > 12 + 28 * noon_sun or np.ptp(values) > 22
        hot |= len(values) >= 8 and np.ptp(values) > 14 and _correlation(values, sun) > 0.9
    return Doubt(f"runs from {low:.0f} to {high:.0f} C, unlike the air", bool(grave)) if hot else None


def module_doubt(own: Course) -> Doubt | None:
    """A module is warmer under the sun than at night, by more than a degree in any unit."""
    night, day = own.by_night_and_day()
    if min(len(night), len(day)) < 3 * _LEAST_ROWS or flat_doubt(own):
        return flat_doubt(own)
    return None if np.quantile(day, 0.75) > np.median(night) + 1 else Doubt("does not warm up in the sun")


def _correlation(values: Floats, others: Floats) -> float:
    return float(np.corrcoef(values, others)[0, 1]) if np.ptp(values) and np.ptp(others) else 0.0
