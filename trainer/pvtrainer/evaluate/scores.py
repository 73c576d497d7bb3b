"""Forecasts beside what happened, and the scores that follow."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Columns, Floats
from pvedge.forecast.floor import lowest_power_w
from pvedge.forecast.scoring import SCORED_COS_ZENITH
from pvedge.intervals import Intervals
from pvedge.model.frame import Faults
from pvedge.model.minutes import Minutes
from pvedge.model.model import Model


@dataclass(frozen=True)
class Outcome:
    """`forecasts` has the columns of `Forecaster.replay`. `frame` is the history, screened."""

    model: Model
    frame: Intervals
    faults: Faults
    forecasts: Columns
    minutes: Minutes | None = None

    @property
    def metered(self) -> bool:
        return self.frame.has("metered_power_w")

    @property
    def actual_w(self) -> Floats:
        """By row of the frame. Without a meter it is the nameplate's power at the measured irradiance."""
        return self.frame.get("metered_power_w" if self.metered else "modelled_power_w")

    @property
    def leads_s(self) -> list[int]:
        leads_s = [int(lead_s) for lead_s in np.unique(self.forecasts["lead_s"])]
        return [lead_s for lead_s in leads_s if lead_s or self.metered]

    def at_lead(self, lead_s: int, *, scored: bool = True) -> Columns:
        """That lead's forecasts with `actual_w`: all, or those in daylight that can be checked."""
        table = {name: values[self.forecasts["lead_s"] == lead_s] for name, values in self.forecasts.items()}
        rows = (table["start_s"].astype(np.int64) - self.frame.start_s) // self.frame.step_s
        table |= {"actual_w": self.actual_w[rows], "cos_zenith": self.frame.get("cos_zenith")[rows]}
        kept = (table["cos_zenith"] > SCORED_COS_ZENITH) & ~np.isnan(table["actual_w"] + table["power_w"])
        return {name: values[kept] for name, values in table.items()} if scored else table


@dataclass(frozen=True)
class LeadScore:
    """Lead 0 is the plant model, which has no persistence to compare with."""

    lead_s: int
    count: int
    rmse_w: float
    mae_w: float
    bias_w: float
    skill: float  # 1 - RMSE over that of clear-sky-index persistence
    coverage: float  # the share between P10 and P90


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def lead_scores(outcome: Outcome) -> list[LeadScore]:
    scores = []
    for lead_s in outcome.leads_s:
        table = outcome.at_lead(lead_s)
        actual_w = table["actual_w"]
        if len(actual_w):
            error_w = table["power_w"] - actual_w
            skill = 1 - rms(error_w) / max(rms(table["persistence_w"] - actual_w), 1e-9)
            inside = (table["power_p10_w"] <= actual_w) & (actual_w <= table["power_p90_w"])
            mae_w, bias_w, coverage = (float(x.mean()) for x in (np.abs(error_w), error_w, inside))
            scores.append(LeadScore(lead_s, len(actual_w), rms(error_w), mae_w, bias_w, skill, coverage))
    return scores


def floor_breaches(outcome: Outcome) -> tuple[int, int]:
    """In how many daylight steps the floor can be checked, and in how many a reading fell below it."""
    frame, table = outcome.frame, outcome.at_lead(outcome.frame.step_s)
    if outcome.minutes is None:
        return 0, 0
    rows = (table["start_s"].astype(np.int64) - frame.start_s) // frame.step_s
    spare_w = lowest_power_w(frame, outcome.model, outcome.minutes, rows) - table["floor_w"]
    return int((~np.isnan(spare_w)).sum()), int((spare_w < 0).sum())


def usual_leads_s(step_s: int) -> list[int]:
    """One step, and whichever of 1 h, 3 h, 6 h, 1 d, 2 d and 7 d are whole steps."""
    leads_s = (step_s, *(hours * 3600 for hours in (1, 3, 6, 24, 48, 168)))
    return sorted({lead_s for lead_s in leads_s if lead_s % step_s == 0})
