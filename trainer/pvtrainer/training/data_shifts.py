"""Lasting steps in a history, such as added strings or a replaced sensor.

A model should describe the plant as it is now, so earlier rows are scaled to the level after the last shift.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.forecast.derate import Day
from pvedge.intervals import Intervals
from pvedge.times import format_time

_NEAR_DAYS, _FAR_DAYS = 8, 30
_GAIN_STEP = 0.15
# The brightest days are weaker evidence than meter against sensor.
_ENVELOPE_STEP = 0.25
_CLEAR_ROUGHNESS = 0.12


@dataclass(frozen=True)
class DataShifts:
    """By day, what to divide the meter's and the sensor's readings by."""

    plant: Floats
    sensor: Floats


def find_data_shifts(days: list[Day]) -> DataShifts:
    """`days` must be summarised against physics: a learned curve would have absorbed a step."""
    gain, plant_index, sensor_index = (
        np.log(np.maximum([getattr(day, name) for day in days], 1e-3))
        for name in ("gain", "plant_index", "sensor_index")
    )
    if (~np.isnan(gain)).sum() < len(days) / 3:
        # A dull month must not pass for a smaller plant, so only days shaped like clear ones count.
        clear = np.array([day.roughness < _CLEAR_ROUGHNESS for day in days])
        steps = _steps(np.where(clear, plant_index, np.nan), 0.75, _ENVELOPE_STEP)
        return DataShifts(_levels(steps, len(days)), np.ones(len(days)))
    of_plant, of_sensor = {}, {}
    for day, size in _steps(_without_drift(gain, sensor_index), 0.5, _GAIN_STEP).items():
        # The gain cannot say whether the plant or the sensor stepped. The sensor's clear days can.
        if -_change(sensor_index, day, 3 * _FAR_DAYS, 0.85) / size > 0.5:
            of_sensor[day] = -size
        else:
            of_plant[day] = size
    return DataShifts(_levels(of_plant, len(days)), _levels(of_sensor, len(days)))


def without_shifts(
    rows: Intervals, days: Ints, shifts: DataShifts, sensor: str | None
) -> tuple[Intervals, list[str]]:
    notes = []
    for what, names, level in (
        ("output", ("power_w", "current_a"), shifts.plant),
        (sensor, (sensor,), shifts.sensor),
    ):
        rows = rows.with_columns(**{n: rows.columns[n] / level[days] for n in names if n in rows.columns})
        for day in np.flatnonzero(np.diff(level)) + 1:
            date = format_time(rows.starts_s[np.searchsorted(days, day)] + 43200)[:10]
            size = level[day] / level[day - 1] - 1
            notes.append(f"{what} stepped by {size:+.0%} around {date}; earlier rows were scaled to match")
    return rows, notes


def _quantile(values: Floats, quantile: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, quantile)) if len(known) else np.nan


def _change(series: Floats, at: int, length: int, quantile: float) -> float:
    before, after = series[max(at - length, 0) : at], series[at : at + length]
    return _quantile(after, quantile) - _quantile(before, quantile)


def _without_drift(gain: Floats, sensor_index: Floats) -> Floats:
    """The gain less what season and sky explain, which is much where the physics is wrong.

    The fit is to differences between nearby days, few of which span a step.
    """
    angle = 2 * np.pi * np.arange(len(gain)) / 365.25
    year = [np.ones(len(gain)), np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]
    sky = np.exp(sensor_index - _quantile(sensor_index, 0.9)).clip(0, 1.5)
    terms = np.array([term * factor for term in year for factor in (1, sky, np.minimum(sky, 0.5))]).T
    x, y = (np.concatenate([z[lag:] - z[:-lag] for lag in range(1, _NEAR_DAYS)]) for z in (terms, gain))
    known = ~np.isnan(y + x.sum(axis=1))
    x, y, slopes = x[known], y[known], np.zeros(terms.shape[1])
    for _ in range(20):
        weighted = x.T / (np.abs(y - x @ slopes) + 0.01)
        slopes = np.linalg.solve(weighted @ x + np.eye(len(slopes)), weighted @ y)
    return np.asarray(gain - terms @ slopes)


def _steps(series: Floats, quantile: float, least_step: float) -> dict[int, float]:
    """The day and size of each step in a logarithmic series that is sudden, lasts, and stands out."""
    known = np.flatnonzero(~np.isnan(series))
    values, near = series[known], _NEAR_DAYS
    sharpness = np.zeros(len(values))
    for at in range(2 * near, len(values) - 2 * near + 1):
        short, long = (_change(values, at, length, quantile) for length in (near, _FAR_DAYS))
        noise = np.median(np.abs(np.diff(values[at - 2 * near : at + 2 * near])))
        if abs(long) > max(least_step, 3 * noise) and short / long > 0.7:
            # Quantiles find a step, and means place it.
            sharpness[at] = np.sign(long) * (values[at : at + near].mean() - values[at - near : at].mean())
    cuts = []
    while sharpness.max(initial=0) > 0:
        cuts.append(int(sharpness.argmax()))
        sharpness[max(cuts[-1] - 2 * near, 0) : cuts[-1] + 2 * near] = 0
    pieces = np.split(values, cuts := sorted(cuts))
    sizes = (
        _quantile(after[:_FAR_DAYS], quantile) - _quantile(before[-_FAR_DAYS:], quantile)
        for before, after in pairwise(pieces)
    )
    return {int(known[cut]): size for cut, size in zip(cuts, sizes, strict=True)}


def _levels(steps: dict[int, float], day_count: int) -> Floats:
    """By day, the level relative to the last."""
    level = np.zeros(day_count)
    for day, size in steps.items():
        level[:day] -= size
    return np.exp(level)
