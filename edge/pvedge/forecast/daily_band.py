"""P10 and P90 of a day's energy.

The intervals' quantiles do not add up to them: passing clouds cancel over a day, and a wrong guess at the
day's weather does not. So the intervals' band gives only the shape, and each of its sides has a factor that
adaptive conformal inference (Gibbs and Candès 2021) moves until one day in ten falls beyond it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pvedge.arrays import Floats
from pvedge.times import HOUR_S

# The periods that have factors of their own: the rest of today by thirds of its clear-sky energy, from
# evening back to morning, and then tomorrow.
_THIRDS = 3
TOMORROW = _THIRDS
# (period, lower / upper) before the site has taught anything; from tests/benchmarks/bench_daily.py.
_FIRST_SCALES = ((0.85, 0.7), (0.7, 0.7), (0.75, 0.75), (0.8, 0.8))
_SCALE_RANGE = (0.2, 3.0)
_TAIL = 0.1
_RATE_PER_DAY = 0.15


def period_of_today(share_left: float) -> int:
    """`share_left` is the part of today's clear-sky energy that is still to come."""
    return min(int(share_left * _THIRDS), _THIRDS - 1)


class Claim(NamedTuple):
    """A published band, waiting for its day to end."""

    period: int
    issued_s: int
    from_s: int
    to_s: int
    p10_wh: float
    p90_wh: float


@dataclass
class DailyBand:
    scales: Floats = field(default_factory=lambda: np.array(_FIRST_SCALES))
    waiting: list[Claim] = field(default_factory=list)

    def expect(self, claim: Claim) -> None:
        """One claim an hour is kept for each day, however often forecasts are made."""
        hour = claim.issued_s // HOUR_S
        if not any((old.issued_s // HOUR_S, old.to_s) == (hour, claim.to_s) for old in self.waiting):
            self.waiting.append(claim)

    def learn(self, now_s: int, actual_wh: Callable[[int, int], float]) -> None:
        """Judge the claims whose day has ended. `actual_wh` gives NaN for a period that cannot judge."""
        misses: dict[tuple[int, int], list[tuple[bool, bool]]] = {}
        for claim in self.waiting:
            if claim.to_s <= now_s and not np.isnan(given_wh := actual_wh(claim.from_s, claim.to_s)):
                miss = given_wh < claim.p10_wh, given_wh > claim.p90_wh
                misses.setdefault((claim.period, claim.to_s), []).append(miss)
        for (period, _), of_day in misses.items():
            self.scales[period] *= np.exp(_RATE_PER_DAY * (np.mean(of_day, axis=0) - _TAIL))
        self.scales = self.scales.clip(*_SCALE_RANGE)
        # A claim from the future was made before the clock was set back.
        self.waiting = [
            claim for claim in self.waiting if claim.issued_s <= now_s + HOUR_S < claim.to_s + HOUR_S
        ]

    def dump(self) -> dict[str, Any]:
        return {"scales": self.scales.tolist(), "waiting": [list(claim) for claim in self.waiting]}

    @classmethod
    def load(cls, dumped: Any) -> "DailyBand":
        """Anything that `dump` did not give starts afresh."""
        try:
            scales = np.array(dumped["scales"], dtype=float).reshape(np.shape(_FIRST_SCALES))
            waiting = [
                Claim(int(period), int(issued_s), int(from_s), int(to_s), float(p10_wh), float(p90_wh))
                for period, issued_s, from_s, to_s, p10_wh, p90_wh in dumped["waiting"]
            ]
        except (KeyError, TypeError, ValueError, OverflowError):
            return cls()
        sound = np.isfinite(scales).all() and all(0 <= claim.period <= TOMORROW for claim in waiting)
        return cls(scales, waiting) if sound else cls()
