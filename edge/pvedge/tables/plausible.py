"""Numbers in a file that cannot be readings, such as -9999."""

import numpy as np

from pvedge.arrays import Floats
from pvedge.quantities import PLAUSIBLE


def plausible(quantity: str, values: Floats) -> Floats:
    """The values, with NaN for those that the quantity cannot take."""
    low, high = PLAUSIBLE[quantity]
    return np.where(np.isfinite(values) & (values >= low) & (values <= high), values, np.nan)
