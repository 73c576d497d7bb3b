"""Learns what a clear sky gives at a site: its orientation, its curves and its ceiling."""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from pvedge.arrays import Columns, Floats, trailing_sum, weighted_quantile
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.model.curves import table_corners
from pvedge.physics.layout import Layout
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import sky_columns
from pvedge.times import HOUR_S

TABLE_SHAPE = (9, 31)  # seasons, phases of the day
_QUANTILE = 0.75
# How firmly neighbouring cells hold together, in hours of clear data.
_SEASON_STIFFNESS, _PHASE_STIFFNESS = 30.0, 3.0
_ORIENTATION_ROWS = 4000
_MOST_LEARNED_ARRAYS = 3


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


def learn_layout(config: Config, layout: Layout, frame: Intervals, quantity: str) -> Layout:
    """Fills in the tilts and azimuths that the configuration leaves out, from the shape of clear days."""
    unknown = [
        (number, name)
        for number, array in enumerate(config.arrays[: _MOST_LEARNED_ARRAYS if quantity == "power_w" else 1])
        for name in ("tilt_deg", "azimuth_deg")
        if array.mount == "fixed" and getattr(array, name) is None
    ]
    if not unknown:
        return layout
    clear = clear_sky_likeness(frame.get(quantity), frame.get("sky_plant_wm2"), frame.step_s)
    rows = np.flatnonzero((clear > 0) & (frame.get("cos_zenith") > 0.1))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _ORIENTATION_ROWS)).astype(int)]
    values, weights, starts_s = frame.get(quantity)[rows], clear[rows], frame.starts_s[rows]
    top = values.max()

    def turned(angles: Floats) -> Layout:
        planes = list(layout.planes)
        for (number, name), angle in zip(unknown, angles.tolist(), strict=True):
            angle = min(abs(angle), 90.0) if name == "tilt_deg" else angle % 360
            planes[number] = replace(planes[number], **{name: round(angle, 1)})  # type: ignore[arg-type]
        return replace(layout, planes=tuple(planes))

    def loss(angles: Floats) -> float:
        sky = sky_columns(turned(angles), starts_s + frame.step_s // 2, 1)
        curve = pvwatts(1, sky["sky_plant_wm2"]) if quantity == "power_w" else sky["sky_poa_wm2"]
        curve = np.minimum(curve * weighted_quantile(values / curve, weights * curve, _QUANTILE), top)
        return float(weights @ ((values - curve) * (_QUANTILE - (values < curve))) / top)

    start = np.array([getattr(layout.planes[number], name) for number, name in unknown])
    simplex = np.vstack([start, start + 25 * np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 0.5, "fatol": 1.0, "maxfev": 60 * len(start)}
    return turned(optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)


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
