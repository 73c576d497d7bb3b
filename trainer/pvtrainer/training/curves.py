"""Learns what a clear sky gives at a site: its curves and its ceiling."""

import numpy as np
from scipy import sparse

from pvedge.arrays import Columns, Floats, trailing_sum, weighted_quantile
from pvedge.model.curves import table_corners
from pvedge.times import HOUR_S

TABLE_SHAPE = (9, 31)  # seasons, phases of the day
_QUANTILE = 0.75
# How firmly neighbouring cells hold together, in hours of clear data.
_SEASON_STIFFNESS, _PHASE_STIFFNESS = 30.0, 3.0


def clear_sky_likeness(values: Floats, physics: Floats, step_s: int) -> Floats:
    """How much each row looks like clear sky: bright, and as smooth as its neighbours. Zero if unknown."""
    ratio = np.where(physics > 0, values / np.maximum(physics, 1e-9), np.nan)
    known = ~np.isnan(ratio)
    index = values / (weighted_quantile(ratio[known], physics[known], 0.85) * physics + 0.02 * physics.max())
    bend = np.abs(np.diff(index, 2, prepend=np.nan, append=np.nan))
    rows, reach = np.arange(len(values)), max(HOUR_S // 2 // step_s, 1)
    count = trailing_sum((~np.isnan(bend)).astype(float), rows + reach, 2 * reach + 1)
    rough = (trailing_sum(bend, rows + reach, 2 * reach + 1) + 0.1 * (count == 0)) / np.maximum(count, 1)
    tolerance = 0.03 * max(step_s / 900, 0.3)
    return np.where(known, np.minimum(index, 1.0) ** 2 / (1 + (rough / tolerance) ** 2), 0.0)


def fit_table(sky: Columns, values: Floats, physics: Floats, step_s: int, clip: float = np.inf) -> Floats:
    """The table that takes `physics` to an upper quantile of `values`, by reweighted least squares."""
    clear = clear_sky_likeness(values, physics, step_s)
    rows = np.flatnonzero(clear > 0)
    scale = weighted_quantile((values / np.maximum(physics, 1e-9))[rows], (clear * physics)[rows], _QUANTILE)
    peak = scale * physics.max()
    corners, shares = table_corners({name: sky[name][rows] for name in ("season", "day_phase")}, TABLE_SHAPE)
    entries = (
        (shares * scale * physics[rows] / peak).ravel(),
        (np.tile(np.arange(len(rows)), 4), corners.ravel()),
    )
    design = sparse.csr_matrix(entries, shape=(len(rows), np.prod(TABLE_SHAPE)))
    # Low sun gives little, but its shape matters as much to a forecast that divides by it.
    mass = clear[rows] * step_s / HOUR_S / np.sqrt(physics[rows] / physics.max() + 0.02)
    y, table = values[rows] / peak, np.ones(design.shape[1])
    stiffness = _stiffness()
    for _ in range(20):
        curve = design @ table
        # A clipped reading says only that the curve is at least that high.
        target = np.where(y > 0.98 * clip / peak, np.maximum(y, curve), y)
        weights = mass * np.where(target > curve, _QUANTILE, 1 - _QUANTILE) / (np.abs(target - curve) + 0.01)
        normal = (design.T @ sparse.diags(weights) @ design).toarray() + stiffness
        table = np.linalg.solve(normal + 1e-3 * np.eye(len(table)), design.T @ (weights * target) + 1e-3)
    return np.asarray(scale * table.clip(0.05, 5).reshape(TABLE_SHAPE), dtype=np.float32)


def clipping_level_w(power_w: Floats, cos_zenith: Floats) -> float | None:
    """The limit of an inverter that nobody declared: readings pile up at the top, whatever the sun does."""
    lit = power_w > 0
    top_w = float(np.quantile(power_w[lit], 0.998))
    at_top = power_w > 0.99 * top_w
    just_below = (power_w > 0.96 * top_w) & ~at_top
    piled = at_top.sum() > max(0.01 * lit.sum(), just_below.sum()) and np.ptp(cos_zenith[at_top]) > 0.05
    return top_w if piled else None


def _stiffness() -> Floats:
    seasons, phases = (np.eye(size) for size in TABLE_SHAPE)
    along_year, along_day = (
        np.kron(np.diff(seasons, axis=0), phases),
        np.kron(seasons, np.diff(phases, axis=0)),
    )
    return np.asarray(
        _SEASON_STIFFNESS * along_year.T @ along_year + _PHASE_STIFFNESS * along_day.T @ along_day
    )
