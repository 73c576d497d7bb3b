"""The temperature of the cells."""

import numpy as np

from pvedge.arrays import Floats, first_known

# Usual for an open rack: a NOCT of 42.4 °C.
ROSS_K_PER_WM2 = 0.028
MILD_AIR_C = 18.0


def ross(poa_wm2: Floats, temp_air_c: Floats | float) -> Floats:
    """Cell temperature in °C, which rises over the air's in step with irradiance (Ross, 1981)."""
    return np.asarray(temp_air_c + ROSS_K_PER_WM2 * poa_wm2)


def cell_temperature_c(
    poa_wm2: Floats, temp_air_c: Floats | float = np.nan, temp_module_c: Floats | float = np.nan
) -> Floats:
    """The module's measured temperature, else `ross` from the air's, else `ross` in mild air. In °C."""
    return first_known(temp_module_c, ross(poa_wm2, first_known(temp_air_c, MILD_AIR_C)))
