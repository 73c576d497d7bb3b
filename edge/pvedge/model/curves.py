"""A site's clear-sky curves: physics, times a learned table over the sun's position.

The table takes up what the physics does not know, such as haze, thin shade or a tilted sensor. In seasons
that training did not see, only its level counts.
"""

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.model.model import Model
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import clipping_loss_w, horizontal_wm2, plant_irradiance_wm2

# In units of `season`, which moves by 0.5 in the month around an equinox.
_FAMILIAR, _UNFAMILIAR = 0.08, 0.5


def familiarity(model: Model, season: Floats) -> Floats:
    """1 where training saw the sun on this path, falling to 0 where it saw nothing like it."""
    if not model.curves:
        return np.zeros(len(season))
    beyond = np.maximum(model.seasons[0] - season, season - model.seasons[1])
    return np.asarray(np.clip((_UNFAMILIAR - beyond) / (_UNFAMILIAR - _FAMILIAR), 0, 1))


def table_level(model: Model, quantity: str) -> float:
    """A table's usual factor in the seasons that were seen, away from dawn, dusk and shade."""
    table = model.curves[quantity]
    first, last = np.round((np.clip(model.seasons, -1, 1) + 1) / 2 * (len(table) - 1)).astype(int)
    return float(np.quantile(table[first : last + 1, table.shape[1] // 4 : -(table.shape[1] // 4)], 0.6))


def table_corners(sky: Columns, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
    """For each interval, the four flat places around it in a (season, day phase) table, and their shares."""
    places, shares = [], []
    for name, size in zip(("season", "day_phase"), shape, strict=True):
        position = (np.clip(sky[name], -1, 1) + 1) / 2 * (size - 1)
        lower = np.minimum(position.astype(np.int64), size - 2)
        places.append(np.stack([lower, lower + 1]))
        shares.append(np.stack([lower + 1 - position, position - lower]))
    corners = places[0][:, None] * shape[1] + places[1][None]
    return corners.reshape(4, -1), (shares[0][:, None] * shares[1][None]).reshape(4, -1)


def physical_curve(model: Model, sky: Columns, quantity: str) -> Floats:
    """What physics alone gives under a clear sky, one value a row of `sky`, for a table to multiply.

    It is in W/m² for "irradiance_wm2", and in W otherwise: the current's table carries the amperes per watt.
    """
    if quantity == "irradiance_wm2":
        return sky[f"sky_{model.sensor}"] if model.sensor else np.full(len(sky["cos_zenith"]), np.nan)
    return _output_w(model, sky, sky["sky_plant_wm2"], sky["sky_ghi_wm2"], None)


def physical_power_w(
    model: Model, sky: Columns, reading_wm2: Floats, temp_cell_c: Floats | None = None
) -> Floats:
    """What physics alone gives at these readings of the site's sensor, before the site's limit."""
    sensor = model.sensor or "ghi_wm2"
    plant_wm2, ghi_wm2 = (
        plant_irradiance_wm2(sky, sensor, reading_wm2),
        horizontal_wm2(sky, sensor, reading_wm2),
    )
    return _output_w(model, sky, plant_wm2, ghi_wm2, temp_cell_c)


def clear_columns(model: Model, sky: Columns) -> Columns:
    """`clear_power_w`, `clear_current_a` and `clear_irradiance_wm2`; NaN where one cannot be known.

    Each comes again as `trained_`, which the gateway leaves as it is when it adapts the other.
    """
    curves = {}
    for quantity in ("power_w", "current_a", "irradiance_wm2"):
        curve = physical_curve(model, sky, quantity)
        if quantity in model.curves:
            corners, shares = table_corners(sky, model.curves[quantity].shape)
            factor = (model.curves[quantity].take(corners.astype(np.intp)) * shares).sum(axis=0)
            if (unseen := 1 - familiarity(model, sky["season"])).any():
                factor += unseen * (table_level(model, quantity) - factor)
            curve = curve * factor
        elif quantity == "current_a":
            curve = curve * np.nan
        curves[quantity] = curve
    curves["power_w"] = np.minimum(curves["power_w"], model.ceiling_w)
    return {f"{kind}_{name}": curve.copy() for name, curve in curves.items() for kind in ("clear", "trained")}


def _output_w(
    model: Model, sky: Columns, plant_wm2: Floats, ghi_wm2: Floats, temp_cell_c: Floats | None
) -> Floats:
    layout = model.layout
    power_w = pvwatts(layout.capacity_w, plant_wm2, temp_cell_c, layout.loss_per_kelvin)
    if not any(plane.ac_limit_w for plane in layout.planes):
        return power_w
    most_w = sum(plane.ac_limit_w or np.inf for plane in layout.planes)
    return np.clip(power_w - clipping_loss_w(layout, sky, ghi_wm2), 0, most_w)
