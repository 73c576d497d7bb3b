"""Whether values fit their unit, and which unit fits values that come without one."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats
from pvedge.quantities import PLAUSIBLE
from pvedge.tables.units import Unit, kinds_of, units_of

# As shares of the capacity. Units are a thousand times apart, so at most one lands between these.
LEAST_PEAK, MOST_PEAK = 0.005, 5.0


@dataclass(frozen=True)
class Extent:
    """Where a column's values lie, leaving out the odd wild one. `peak` is of those above zero."""

    low: float
    middle: float
    peak: float


def extent(values: Floats) -> Extent:
    some = values[:: len(values) // 200_000 | 1]
    some = some[~np.isnan(some)]
    if not len(some):
        return Extent(0.0, 0.0, 0.0)
    positive = some[some > 0]
    low, middle = np.quantile(some, [0.02, 0.5], method="higher")
    peak = np.quantile(positive, 0.98, method="lower") if len(positive) else 0.0
    return Extent(float(low), float(middle), float(peak))


def limits(quantity: str, capacity_w: float) -> tuple[float, float]:
    """What the quantity can be at this plant, even one that has grown since its capacity was noted."""
    if quantity == "power_w":
        return -capacity_w, MOST_PEAK * capacity_w
    if quantity == "current_a":  # a single module works at some twenty volts
        return -capacity_w / 20 - 5, capacity_w / 4 + 5
    return PLAUSIBLE.get(quantity, (0.0, 1.0))


def fits(quantity: str, unit: Unit, values: Extent, capacity_w: float) -> bool:
    low, high = limits(quantity, capacity_w)
    peak = unit.convert(values.peak)
    if quantity == "power_w":
        return LEAST_PEAK * capacity_w < peak <= high
    if unit.kind in ("irradiance", "irradiation"):
        return 2.5 < peak <= 2 * high  # a spell of wild readings is no matter of the unit
    return low <= unit.convert(values.middle) <= high


def fitting_unit(quantity: str, kind: str, values: Extent, capacity_w: float) -> Unit | None:
    """The first unit of the kind that fits, which is the project's own wherever that does."""
    # Joules lie between the watt-hours' steps of a thousand, so some unit would fit any values at all.
    units = units_of(kind)[:3] if kind == "energy" else units_of(kind)
    too_hot = values.peak > 58 or values.middle > 42 if quantity == "temp_air_c" else values.peak > 95
    if kind == "temperature" and too_hot:
        units = units[2:] if values.middle > 200 else units[1:2]
    elif kind not in ("power", "energy", "irradiance", "irradiation", "pressure"):
        units = units[:1]
    return next((unit for unit in units if fits(quantity, unit, values, capacity_w)), None)


def usual_kind(quantity: str, names_energy: bool) -> str:
    return "energy" if quantity == "power_w" and names_energy else kinds_of(quantity)[0]
