"""A plant's power from its nameplate."""

import numpy as np

from pvedge.arrays import Floats
from pvedge.physics.temperature import cell_temperature_c

# Usual figures for crystalline silicon, and for wiring, mismatch, soiling and the inverter together.
LOSS_PER_KELVIN = 0.004
SYSTEM_EFFICIENCY = 0.9


def pvwatts(
    capacity_w: float,
    poa_wm2: Floats,
    temp_cell_c: Floats | None = None,
    loss_per_kelvin: float = LOSS_PER_KELVIN,
) -> Floats:
    """Power in W before the inverter clips it: the PVWatts model (Dobos, 2014), less the usual losses.

    `capacity_w` is the modules' power at 1000 W/m² and 25 °C, and `poa_wm2` what reaches their cells.
    Without `temp_cell_c`, the air is taken to be mild. The result is shaped like `poa_wm2`.
    """
    temp_cell_c = cell_temperature_c(poa_wm2) if temp_cell_c is None else temp_cell_c
    return np.asarray(
        SYSTEM_EFFICIENCY * capacity_w * poa_wm2 / 1000 * (1 - loss_per_kelvin * (temp_cell_c - 25))
    )
