"""Lasting steps in a history, such as added strings or a replaced sensor.

A model should describe the plant as it is now, so earlier rows are scaled to the last regime.
"""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.forecast.levels import Day
from pvedge.intervals import Intervals
from pvedge.times import format_time

_NEAR_DAYS, _FAR_DAYS = 8, 30
_GAIN_STEP = 0.12
# The brightest days are weaker evidence than meter against sensor.
_ENVELOPE_STEP = 0.2


@dataclass(frozen=True)
class Regimes:
    """By day, what to divide the meter's and the sensor's readings by."""

    plant: Floats
    sensor: Floats


def find_regimes(days: list[Day]) -> Regimes:
    """`days` must be summarised against physics: a learned curve would have absorbed a step."""
    gain, plant_index, sensor_index = (
        np.log(np.maximum([getattr(day, name) for day in days], 1e-3))
        for name in ("gain", "plant_index", "sensor_index")
    )
    if (~np.isnan(gain)).sum() < len(days) / 3:
        plant = _levels(plant_index, 0.9, _ENVELOPE_STEP, 2 * _NEAR_DAYS + 4)
        return Regimes(np.exp(plant), np.ones(len(days)))
    change = _levels(gain, 0.5, _GAIN_STEP, _NEAR_DAYS)
    sensor = np.zeros(len(days))
    for level in np.unique(change[change != 0]):
        plant_moved, sensor_moved = (
            _quantile(index[change == level], 0.9) - _quantile(index[change == 0], 0.9)
            for index in (plant_index, sensor_index)
        )
        if abs(sensor_moved) > abs(plant_moved):
            sensor[change == level] = -level
    return Regimes(np.exp(change + sensor), np.exp(sensor))


def levelled(
    rows: Intervals, days: Ints, regimes: Regimes, sensor: str | None
) -> tuple[Intervals, list[str]]:
    notes = []
    for what, names, level in (
        ("output", ("power_w", "current_a"), regimes.plant),
        (sensor, (sensor,), regimes.sensor),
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


def _levels(series: Floats, quantile: float, least_step: float, near: int) -> Floats:
    """A logarithmic series as constant pieces, relative to the last."""
    known = np.flatnonzero(~np.isnan(series))
    values = series[known]

    def step(at: int, length: int) -> float:
        return _quantile(values[at : at + length], quantile) - _quantile(
            values[max(at - length, 0) : at], quantile
        )

    sizes = np.zeros(len(values))
    for at in range(2 * near, len(values) - 2 * near + 1):
        short, long = step(at, near), step(at, max(_FAR_DAYS, 2 * near))
        if short * long > 0 and min(abs(short), abs(long)) > least_step:
            # Quantiles find a step, and means place it.
            sizes[at] = 1 + np.sign(short) * (values[at : at + near].mean() - values[at - near : at].mean())
    cuts = []
    while sizes.any():
        cuts.append(int(sizes.argmax()) if sizes.max() > 0 else int(np.flatnonzero(sizes)[0]))
        sizes[max(cuts[-1] - 2 * near, 0) : cuts[-1] + 2 * near] = 0
    if not cuts:
        return np.zeros(len(series))
    cuts.sort()
    pieces = np.array([_quantile(piece, quantile) for piece in np.split(values, cuts)])
    pieces = np.where(np.abs(pieces - pieces[-1]) > least_step / 2, pieces - pieces[-1], 0.0)
    return np.asarray(pieces[np.searchsorted(known[cuts], np.arange(len(series)), side="right")])
