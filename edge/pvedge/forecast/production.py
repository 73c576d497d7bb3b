"""The energy that the plant has given, from readings that may have gaps."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Floats, Ints, first_known
from pvedge.forecast.energy import energy_wh
from pvedge.times import DAY_S

# A gap is estimated while it holds no more than this share of the period's clear-sky energy,
_MOST_GAP_SHARE = 0.2
# or than this share of a whole day's, as when an inverter sleeps through dawn.
_SLIGHT_DAY_SHARE = 0.02


@dataclass(frozen=True)
class Production:
    """Interval means. `power_w` is NaN in a gap, where `modelled_w` may know what the light was worth."""

    starts_s: Ints
    step_s: int
    power_w: Floats
    modelled_w: Floats
    clear_w: Floats

    def energy_wh(self, from_s: int, to_s: int) -> float:
        """NaN when too much of the period went unmeasured."""
        gap_wh = self._sum_wh(np.where(np.isnan(self.power_w), self.clear_w, 0.0), from_s, to_s)
        day_wh = self.clear_wh(from_s, from_s + DAY_S)
        if gap_wh > max(_MOST_GAP_SHARE * self.clear_wh(from_s, to_s), _SLIGHT_DAY_SHARE * day_wh):
            return np.nan
        return self._sum_wh(self.filled_w(from_s, to_s), from_s, to_s)

    def clear_wh(self, from_s: int, to_s: int) -> float:
        return self._sum_wh(self.clear_w, from_s, to_s)

    def filled_w(self, from_s: int, to_s: int) -> Floats:
        """Gaps take the modelled power, or else the clear-sky index of the period's measured part."""
        measured: Bools = ~np.isnan(self.power_w)
        given_wh, clear_wh = (
            self._sum_wh(np.where(measured & (self.clear_w > 0), values, 0.0), from_s, to_s)
            for values in (self.power_w, self.clear_w)
        )
        clearsky_index = min(given_wh / clear_wh, 1.0) if clear_wh > 0 else 0.0
        return first_known(self.power_w, self.modelled_w, clearsky_index * self.clear_w)

    def _sum_wh(self, power_w: Floats, from_s: int, to_s: int) -> float:
        return energy_wh(self.starts_s, self.step_s, power_w, from_s, to_s)
