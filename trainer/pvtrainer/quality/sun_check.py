"""How far the readings run from the sun.

A plant's peak moves with its orientation, but daylight reaches any array at dawn and leaves it at dusk.
So the middle between a day's first and last light is solar noon, if the clock was read rightly.
"""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.config.site import Site
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import daylight_s, sun_position
from pvedge.times import DAY_S, HOUR_S, MINUTE_S
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.times.cadence import at_step

_FINEST_S = 5 * MINUTE_S
_FIRST_LIGHT = 0.004  # of the peak


@dataclass(frozen=True)
class Lateness:
    """For each day with a clear dawn and dusk: its middle, and by how much that follows solar noon."""

    middles_s: Ints
    late_s: Floats


def lateness(rows: Intervals, name: str, site: Site) -> Lateness:
    rows = Intervals(rows.start_s, rows.step_s, rows.count, {name: rows.get(name)})
    if rows.step_s < _FINEST_S or DAY_S % rows.step_s:
        rows = at_step(rows, _FINEST_S)
    step_s, peak = rows.step_s, extent(rows.get(name)).peak
    if not peak or step_s > HOUR_S:
        return Lateness(np.zeros(0, np.int64), np.zeros(0))
    start_s, days = _by_day(rows, name)
    # What a meter or a sensor shows in the dark, around the middle of the night.
    night = np.roll(days, HOUR_S // step_s, axis=1)[:, : 2 * HOUR_S // step_s]
    floor = np.quantile(night[~np.isnan(night)], 0.9) if not np.isnan(night).all() else 0.0
    days = days - np.clip(floor, 0, 0.03 * peak)
    dawn_s = _first_light_s(days, peak, step_s)
    dusk_s = DAY_S - _first_light_s(days[:, ::-1], peak, step_s)
    middles_s = start_s + DAY_S * np.arange(len(days)) + (dawn_s + dusk_s) / 2
    sun = sun_position(np.nan_to_num(middles_s), site.latitude, site.longitude)
    day_s = daylight_s(site.latitude, sun.declination_rad)
    # An outage, snow or a deep overcast cuts one end off the day.
    short_s = day_s - (dusk_s - dawn_s)
    usual_s = np.median(short_s[~np.isnan(short_s)]) if not np.isnan(short_s).all() else 0.0
    whole = (short_s < np.clip(usual_s + HOUR_S, 1.5 * HOUR_S, 3.5 * HOUR_S)) & (
        short_s > -2 * HOUR_S - step_s
    )
    whole &= (day_s > 5 * HOUR_S) & (day_s < 20 * HOUR_S)
    return Lateness(middles_s[whole].astype(np.int64), sun.hour_angle_rad[whole] / (2 * np.pi) * DAY_S)


def _by_day(rows: Intervals, name: str) -> tuple[int, Floats]:
    """One row a day, cut in the middle of what the readings take for the night."""
    values, per_day = rows.get(name), DAY_S // rows.step_s
    light = np.bincount(np.arange(rows.count) % per_day, np.fmax(values, 0.0), per_day)
    noon = np.angle(light @ np.exp(2j * np.pi * np.arange(per_day) / per_day)) / (2 * np.pi) * per_day
    before = round(per_day / 2 - noon) % per_day
    padded = np.pad(values, (before, -(before + rows.count) % per_day), constant_values=np.nan)
    return rows.start_s - before * rows.step_s, padded.reshape(-1, per_day)


def _first_light_s(days: Floats, peak: float, step_s: int) -> Floats:
    """Seconds into each day, or NaN where the day begins unseen."""
    lit = days > _FIRST_LIGHT * peak
    first, each = lit.argmax(axis=1), np.arange(len(days))
    before, value, after = (days[each, np.clip(first + n, 0, days.shape[1] - 1)] for n in (-1, 0, 1))
    # Inverters log nothing at night, so a small first value is a dawn too.
    seen = (
        lit.any(axis=1) & (first > 0) & (~np.isnan(before) | (value < (0.04 + 0.15 * step_s / HOUR_S) * peak))
    )
    # On a straight ramp, the first two means tell for what share of the first interval there was light.
    ratio = np.clip(value / np.fmax(after, 1e-9), 0, 1)
    share = np.minimum(ratio + np.sqrt(ratio**2 + ratio), 1.0)
    return np.where(seen, (first + 1 - share) * step_s, np.nan)


def share_in_the_dark(rows: Intervals, name: str, site: Site) -> float:
    """The share of a quantity's total that falls when the sun has been down for over an hour."""
    values = rows.get(name)
    some = np.flatnonzero(values > 0)[:: rows.count // 20_000 + 1]
    middles_s = rows.start_s + rows.step_s * (some + 0.5)
    cos_zeniths = [
        sun_position(middles_s + shift_s, site.latitude, site.longitude).cos_zenith
        for shift_s in (-HOUR_S, HOUR_S)
    ]
    return float(values[some][np.maximum(*cos_zeniths) < 0].sum() / values[some].sum()) if len(some) else 0.0
