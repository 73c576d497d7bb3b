"""Refits the output stage: replays the gateway's history, fits on its first days, judges on its last."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.calibration.records import Line
from pvedge.calibration.stage import Stage, corrected, most_power_w
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import forecast_options
from pvedge.forecast.scoring import SCORED_COS_ZENITH, probe_leads
from pvedge.forecast.state import PAST_S
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import solar_midnight_s
from pvedge.storage.bundles import Served
from pvedge.times import DAY_S

# The Forecaster follows the plant's level by itself within these days, so they show nothing lasting.
_SETTLING_DAYS = 5
_FEWEST_DAYS = 9
_HELD_OUT_SHARE = 1 / 3
# Less than this could be the luck of a few days' weather.
_LEAST_IMPROVEMENT = 0.02
_GAINS = (0.5, 2.0)


@dataclass(frozen=True)
class Trial:
    """One result's new line, and its RMSE on the held-out days."""

    name: str
    line: Line
    before: float
    after: float
    days_better: int
    days: int

    @property
    def improves(self) -> bool:
        gained = self.after < (1 - _LEAST_IMPROVEMENT) * self.before
        return gained and 2 * self.days_better > self.days and _GAINS[0] <= self.line.gain <= _GAINS[1]


def refit(config: Config, served: Served, rows: Intervals, present: Stage) -> list[Trial]:
    if not {"power_w", "current_a"} & {*rows.columns, *config.quantities}:
        raise InputError("there is no power_w or current_a channel to compare with; this needs a meter")
    step_s, options = rows.step_s, forecast_options(config, config.quantities)
    forecaster = Forecaster(served.model, served.infer, options, rows.start_s)
    leads = probe_leads(step_s)
    leads = np.append(0, leads[leads * step_s <= min(config.forecast.horizon_s, DAY_S)])
    # The frame, which knows the outages and the throttling, reaches back only so far.
    from_s = max(rows.start_s + _SETTLING_DAYS * DAY_S, rows.end_s - PAST_S + DAY_S)
    tables = list(forecaster.replay(rows, leads, from_s, None))
    trials = []
    if tables:
        made = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        frame, starts_s = forecaster.state.frame, made["start_s"].astype(np.int64)
        places = (starts_s - frame.start_s) // step_s
        days = (starts_s - solar_midnight_s(from_s, config.site.longitude, step_s, rows.offset_s)) // DAY_S
        for kind, of_kind in (("expected", made["lead_s"] == 0), ("forecast", made["lead_s"] > 0)):
            for quantity, most in (("power_w", most_power_w(served.model, options)), ("current_a", np.inf)):
                x, y, name = made[quantity], frame.get(f"metered_{quantity}")[places], f"{kind}.{quantity}"
                usable = (
                    of_kind & (x > 0) & ~np.isnan(y) & (frame.get("cos_zenith")[places] > SCORED_COS_ZENITH)
                )
                if rows.has(quantity) and len(np.unique(days[usable])) >= _FEWEST_DAYS:
                    trials.append(_try(name, x[usable], y[usable], days[usable], present.get(name), most))
    if not trials:
        raise InputError(
            f"too little history: this needs {_SETTLING_DAYS + _FEWEST_DAYS} recent days with the meter "
            "working; leave the daemon running and try again"
        )
    return trials


def _try(name: str, x: Floats, y: Floats, days: Ints, present: Line | None, most: float) -> Trial:
    distinct = np.unique(days)
    held_days = distinct[-round(_HELD_OUT_SHARE * len(distinct)) :]
    held = days >= held_days[0]
    design = np.column_stack([x[~held], np.ones((~held).sum())])
    line = Line(*map(float, np.linalg.lstsq(design, y[~held], rcond=None)[0]))
    before, after = ((corrected(each, x, most) - y) ** 2 for each in (present, line))
    better = sum(bool(after[days == day].sum() < before[days == day].sum()) for day in held_days)
    rms_before, rms_after = (float(np.sqrt(squares[held].mean())) for squares in (before, after))
    return Trial(name, line, rms_before, rms_after, better, len(held_days))
