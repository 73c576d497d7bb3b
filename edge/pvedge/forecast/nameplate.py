"""A plant's output from its nameplate alone."""

import numpy as np

from pvedge.arrays import Columns, Floats, first_known
from pvedge.forecast.sky import on_plane

# Usual figures for crystalline silicon on an open rack.
_LOSS_PER_KELVIN = 0.004
_HEATING_K_PER_WM2 = 0.028
_SYSTEM_EFFICIENCY = 0.9
_MILD_AIR_C = 18.0


def plant_irradiance_wm2(sky: Columns, sensor: str, reading_wm2: Floats) -> Floats:
    """What reaches the cells of all arrays, given one sensor's reading."""
    if sensor == "ghi_wm2":
        return on_plane(sky, "plant", reading_wm2)
    # Planes differ under sun and agree under cloud, so go by way of a horizontal sky as bright.
    ghi_wm2 = sky["sky_ghi_wm2"] * reading_wm2 / np.maximum(sky["sky_poa_wm2"], 1e-3)
    return np.asarray(
        reading_wm2 * (on_plane(sky, "plant", ghi_wm2) + 1) / (on_plane(sky, "sensor", ghi_wm2) + 1)
    )


def cell_temperature_c(
    plant_wm2: Floats, temp_air_c: Floats | float = np.nan, temp_module_c: Floats | float = np.nan
) -> Floats:
    return first_known(temp_module_c, first_known(temp_air_c, _MILD_AIR_C) + _HEATING_K_PER_WM2 * plant_wm2)


def nameplate_power_w(capacity_w: float, plant_wm2: Floats, temp_cell_c: Floats | None = None) -> Floats:
    """Power before the inverter clips it."""
    temp_cell_c = cell_temperature_c(plant_wm2) if temp_cell_c is None else temp_cell_c
    return np.asarray(
        _SYSTEM_EFFICIENCY * capacity_w * plant_wm2 / 1000 * (1 - _LOSS_PER_KELVIN * (temp_cell_c - 25))
    )
