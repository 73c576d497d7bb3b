"""The gateway scores its own forecasts, and widens or narrows its band by what it finds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvedge.arrays import Floats, Ints, first_known
from pvedge.times import DAY_S, HOUR_S, MINUTE_S, format_duration

SCORED_DAYS = 30
# Scores count the sun from 5 degrees up, as is usual: below that every forecast is right.
SCORED_COS_ZENITH = 0.087
_TAIL = 0.1
_RATE_PER_DAY = 0.2
_MOST_CONFORMAL_SCALE = 3.0
_SLOTS_S = 9 * DAY_S
# Of squared errors, for the three forecasts; of breaches of the band; and of errors and readings.
_SUMS = ("count", "ours", "persistence", "below", "above", "plain", "error", "actual")
_JUDGED_DAYS = 14


def probe_leads(step_s: int) -> Ints:
    """The leads that are scored, in steps."""
    leads_s = np.array([step_s, 15 * MINUTE_S, HOUR_S, 3 * HOUR_S, 6 * HOUR_S, DAY_S, 3 * DAY_S, 7 * DAY_S])
    return np.asarray(np.unique(np.maximum(leads_s // step_s, 1)))


@dataclass(frozen=True)
class Record:
    """Scores as shares of the mean output. A positive `bias` is a forecast that was too high."""

    days: int
    bias: float
    rmse: float
    plain_rmse: float


@dataclass
class Scorecard:
    """Forecasts wait in a ring, by the number of their target interval, until it has been measured."""

    step_s: int
    targets: Ints  # (lead, slot)
    waiting: Floats  # (lead, slot, mean / lower width / upper width / persistence), in W
    conformal_scale: Floats  # (lead, lower / upper): factors on the band's widths
    days: Floats = field(repr=False)  # (day, lead, `_SUMS`)

    @classmethod
    def blank(cls, step_s: int) -> "Scorecard":
        """A scorecard that has scored nothing."""
        leads, slots = len(probe_leads(step_s)), _SLOTS_S // (step_s * cls.stride(step_s))
        waiting = np.zeros((leads, slots, 4), np.float32)
        return cls(
            step_s,
            np.full((leads, slots), -1),
            waiting,
            np.ones((leads, 2)),
            np.zeros((0, leads, len(_SUMS))),
        )

    @staticmethod
    def stride(step_s: int) -> int:
        """One target in so many is scored, so that a short step costs no more than a quarter hour."""
        return max(15 * MINUTE_S // step_s, 1)

    def expect(self, leads: Ints, targets: Ints, forecasts: Floats) -> None:
        """Note forecasts for later. `leads` are places in `probe_leads`."""
        slots = self._slots(targets)
        self.targets[leads, slots], self.waiting[leads, slots] = targets, forecasts

    def conformal_scale_at(self, leads_s: Floats) -> tuple[Floats, Floats]:
        """The factors on the band's lower and upper width at each of `leads_s`."""
        known = np.log(probe_leads(self.step_s) * self.step_s)
        lower, upper = (
            np.interp(np.log(np.maximum(leads_s, 1)), known, side) for side in self.conformal_scale.T
        )
        return lower, upper

    def tally(self, targets: Ints, actual_w: Floats, plain_w: Floats) -> Floats:
        """One entry of `days`, for these measurements. `plain_w` is a plain forecast of them, or NaN."""
        slots = self._slots(targets)
        scored = (self.targets[:, slots] == targets) & ~np.isnan(actual_w)
        mean_w, lower_w, upper_w, persistence_w = self.waiting[:, slots].transpose(2, 0, 1).astype(float)
        error_w = actual_w - mean_w
        below, above = (
            error_w < -lower_w * self.conformal_scale[:, :1],
            error_w > upper_w * self.conformal_scale[:, 1:],
        )
        plain = first_known(actual_w - plain_w, error_w) ** 2
        parts = (scored, error_w**2, (actual_w - persistence_w) ** 2, below, above, plain, error_w, actual_w)
        return np.array([np.where(scored, part, 0).sum(axis=1) for part in parts], dtype=float).T

    def close_day(self, tally: Floats) -> None:
        """Adaptive conformal inference (Gibbs and Candès 2021), for each side of the band."""
        self.days = np.concatenate([self.days, tally[None]])[-SCORED_DAYS:]
        usual_count = 10 * HOUR_S / (self.step_s * self.stride(self.step_s))
        excess = (tally[:, 3:5] - _TAIL * tally[:, :1]) / usual_count
        self.conformal_scale = (self.conformal_scale * np.exp(_RATE_PER_DAY * excess)).clip(
            1 / _MOST_CONFORMAL_SCALE, _MOST_CONFORMAL_SCALE
        )

    def report(self, today: Floats) -> dict[str, dict[str, Any]]:
        """By lead, the scores of the last `SCORED_DAYS` days."""
        leads_s = probe_leads(self.step_s) * self.step_s
        return {
            format_duration(int(lead_s)): {
                "count": int(count),
                "rmse_w": round(float(np.sqrt(squares / count)), 1),
                "skill": round(1 - float(np.sqrt(squares / persistence)), 3) if persistence else None,
                "coverage": round(1 - float((below + above) / count), 3),
            }
            for lead_s, (count, squares, persistence, below, above, *_) in zip(
                leads_s, self.days.sum(axis=0) + today, strict=True
            )
            if count
        }

    def lately(self, lead_s: int) -> Record:
        """How the last fortnight went, at the scored lead that is nearest to `lead_s`."""
        lead = np.abs(probe_leads(self.step_s) * self.step_s - lead_s).argmin()
        days = self.days[-_JUDGED_DAYS:, lead]
        sums = dict(zip(_SUMS, days.sum(axis=0).tolist(), strict=True))
        count, actual = max(sums["count"], 1), max(sums["actual"], 1e-9)
        scored = days[:, 0] * self.step_s * self.stride(self.step_s) >= 2 * HOUR_S
        rmse, plain = ((sums[name] / count) ** 0.5 * count / actual for name in ("ours", "plain"))
        return Record(int(scored.sum()), -sums["error"] / actual, rmse, plain)

    def _slots(self, targets: Ints) -> Ints:
        return np.asarray(targets // self.stride(self.step_s) % self.targets.shape[1])
