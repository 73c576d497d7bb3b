"""A site's clear-sky curves: physics, times a learned table over the sun's position.

The table takes up what the physics does not know: haze, shade, a wrong nameplate, a tilted sensor.
"""

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.model.model import Model
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import plant_irradiance_wm2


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
    return pvwatts(model.layout.capacity_w, sky["sky_plant_wm2"])


def physical_power_w(
    model: Model, sky: Columns, reading_wm2: Floats, temp_cell_c: Floats | None = None
) -> Floats:
    """What physics alone gives at these readings of the site's sensor, before the site's limit."""
    return pvwatts(
        model.layout.capacity_w,
        plant_irradiance_wm2(sky, model.sensor or "ghi_wm2", reading_wm2),
        temp_cell_c,
    )


def clear_columns(model: Model, sky: Columns) -> Columns:
    """`clear_power_w`, `clear_current_a` and `clear_irradiance_wm2`; NaN where one cannot be known."""
    columns = {}
    for quantity in ("power_w", "current_a", "irradiance_wm2"):
        curve = physical_curve(model, sky, quantity)
        if quantity in model.curves:
            corners, shares = table_corners(sky, model.curves[quantity].shape)
            curve = curve * (model.curves[quantity].take(corners.astype(np.intp)) * shares).sum(axis=0)
        elif quantity == "current_a":
            curve = curve * np.nan
        columns[f"clear_{quantity}"] = curve
    columns["clear_power_w"] = np.minimum(columns["clear_power_w"], model.ceiling_w)
    return columns
