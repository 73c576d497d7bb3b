"""Ratings and limits that are in another unit, or that the plant has outgrown."""

from collections.abc import Iterator

import numpy as np

from pvedge.arrays import Floats
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.model.nameplate import configured_limit_w
from pvedge.times import DAY_S

# No inverter is this much smaller than its modules, and no plant gives this much more than its nameplate.
_LEAST_LIMIT_SHARE, _MOST_TIMES_CAPACITY = 0.02, 50


def unit_mistakes(config: Config, rows: Intervals | None = None) -> list[str]:
    """Kilowatts where watts belong. A limit's shows without readings."""
    found = []
    peak_w = peak(rows.get("power_w")) if rows else 0.0
    if peak_w > _MOST_TIMES_CAPACITY * config.capacity_w:
        sizes = " and ".join(f"{1000 * array.capacity_w:.10g}" for array in config.arrays)
        found.append(
            f"power_w reaches {peak_w:.0f} W, but capacity_w adds up to {config.capacity_w:g}; "
            f"it is in watts, not kW, so write capacity_w = {sizes}"
        )
    limits = [("[site]", config.site.ac_limit_w, max(config.capacity_w, peak_w if found else 0))]
    limits += [(f"[[array]] {n}", a.ac_limit_w, a.capacity_w) for n, a in enumerate(config.arrays, start=1)]
    for section, limit_w, capacity_w in limits:
        if limit_w and limit_w < _LEAST_LIMIT_SHARE * capacity_w:
            fits = (
                f"write ac_limit_w = {1000 * limit_w:.10g}"
                if 1000 * limit_w < 3 * capacity_w
                else "correct it"
            )
            found.append(
                f"{section} ac_limit_w = {limit_w:g} would hold {capacity_w:.10g} W of modules to "
                f"{limit_w:g} W; it is the inverter's limit in watts, not kW, so {fits}"
            )
    return found


def low_limit(config: Config, rows: Intervals) -> Iterator[str]:
    """A limit that the last week's output has passed."""
    limit_w = configured_limit_w(config)
    peak_w = peak(rows.between(rows.end_s - 7 * DAY_S, rows.end_s).get("power_w"))
    if peak_w > 1.15 * limit_w:
        section = "[site]" if limit_w == config.site.ac_limit_w else "[[array]]"
        yield (
            f"power_w has lately reached {peak_w:.0f} W, and ac_limit_w in {section} holds the forecast to "
            f"{limit_w:g} W; make it {peak_w:.0f} in all or more, or leave it out"
        )


def peak(values: Floats) -> float:
    """The highest readings but for a few, or 0 if there are hardly any."""
    lit = values[values > 0]
    return float(np.quantile(lit, 0.98)) if len(lit) >= 8 else 0.0
