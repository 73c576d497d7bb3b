"""Champion and challenger: which days to hold out from the old and the new model, and the scores on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Columns, Ints, first_known
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import solar_midnight_s
from pvedge.quantities import IRRADIANCE_SENSORS, METERED
from pvedge.times import DAY_S, HOUR_S
from pvtrainer.evaluate.scores import Outcome, rms, usual_leads_s
from pvtrainer.training.folds import solar_days

LEAST_TEST_DAYS, MOST_TEST_DAYS = 7, 14
# Screening may yet take some of the test days out, for snow or a stuck meter.
LEAST_SCORED_DAYS = 5


@dataclass(frozen=True)
class Score:
    error: float  # RMSE over capacity
    skill: float  # 1 - RMSE over that of clear-sky-index persistence
    days: int


def unseen_days_s(rows: Intervals, longitude: float, seen_until_s: int) -> Ints:
    """The starts of the solar days that begin after `seen_until_s` and have two hours of output to score."""
    names = [name for name in METERED[:2] if rows.has(name)] or list(filter(rows.has, IRRADIANCE_SENSORS))
    lit = np.zeros(rows.count, bool)
    for values in map(rows.get, names):
        lit |= values > 0.01 * np.nanquantile(values, 0.99)  # above a meter's offset at night
    days = np.flatnonzero(np.bincount(solar_days(rows, longitude)[lit]) * rows.step_s >= 2 * HOUR_S)
    starts_s = solar_midnight_s(rows.start_s, longitude, rows.step_s, rows.offset_s) + days * DAY_S
    # A day on which training ended counts from there, unless training saw some of its daylight.
    seen_days = solar_days(rows, longitude)[lit & (rows.starts_s < seen_until_s)]
    unseen = ~np.isin(days, seen_days)
    return np.asarray(np.maximum(starts_s[unseen], seen_until_s), np.int64)


def first_test_s(days_s: Ints) -> int:
    """The later half of the unseen days is the test. The earlier half is what the candidate has to gain."""
    return int(days_s[-min(max(len(days_s) // 2, LEAST_TEST_DAYS), MOST_TEST_DAYS)])


def judged_leads_s(config: Config) -> list[int]:
    return [lead_s for lead_s in usual_leads_s(config.forecast.step_s) if lead_s <= config.forecast.horizon_s]


def on_same_rows(old: Outcome, new: Outcome) -> tuple[Outcome, Outcome]:
    """Both scored against the same actual power, so that neither skips rows that only it screens out.

    Without a meter the truth is modelled, and only the new model knows the plant as it is configured now.
    """
    frame = new.frame
    if old.metered and new.metered:
        frame = frame.with_columns(metered_power_w=first_known(new.actual_w, old.actual_w))
    missing = np.isnan(old.forecasts["power_w"]) | np.isnan(new.forecasts["power_w"])

    def aligned(outcome: Outcome) -> Outcome:
        forecasts = outcome.forecasts | {"power_w": np.where(missing, np.nan, outcome.forecasts["power_w"])}
        return replace(outcome, frame=frame, forecasts=forecasts)

    return aligned(old), aligned(new)


def score(outcome: Outcome, leads_s: Sequence[int], capacity_w: float) -> Score | None:
    """Over the daylight rows of all these leads together."""
    tables = [outcome.at_lead(lead_s) for lead_s in leads_s]
    pooled: Columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    if not len(pooled["actual_w"]):
        return None
    rmse_w, reference_w = (rms(pooled[name] - pooled["actual_w"]) for name in ("power_w", "persistence_w"))
    frame = outcome.frame
    rows = (pooled["start_s"].astype(np.int64) - frame.start_s) // frame.step_s
    days = np.unique(solar_days(frame, outcome.model.layout.longitude)[rows])
    return Score(rmse_w / capacity_w, 1 - rmse_w / max(reference_w, 1e-9), len(days))
