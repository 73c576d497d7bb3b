"""How often a day's energy falls outside its P10 and P90, on the public sites.

    python -m tests.benchmarks.bench_daily

Each site is replayed for up to a year before its test period, from the nameplate and without a weather
forecast, with a forecast every three hours. Beside it stands the sum of the intervals' P10 and P90.
"""

import sys

import numpy as np

from pvedge.forecast.daily import DailyForecaster
from pvedge.forecast.daily_band import TOMORROW, DailyBand
from pvedge.forecast.energy import energy_wh
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options
from pvedge.times import DAY_S, HOUR_S
from tests.benchmarks.judging import training_rows

SITES = ("lasvegas", "devon", "hebei-01", "hebei-07", "surfrad-bon", "surfrad-dra", "surfrad-psu")
EVERY_S, WARM_UP_S = 3 * HOUR_S, 14 * DAY_S
COVERAGE_TARGET = (0.72, 0.88)


class WatchedBand(DailyBand):
    """Keeps each claim's outcome: whether it is for tomorrow, then below and above for both bands."""

    def __init__(self):
        super().__init__()
        self.summed, self.outcomes = {}, []

    def learn(self, now_s, actual_wh):
        for claim in self.waiting:
            if claim.to_s <= now_s and claim in self.summed:
                given_wh, (low_wh, high_wh) = actual_wh(claim.from_s, claim.to_s), self.summed.pop(claim)
                misses = (
                    given_wh < claim.p10_wh,
                    given_wh > claim.p90_wh,
                    given_wh < low_wh,
                    given_wh > high_wh,
                )
                if not np.isnan(given_wh):
                    self.outcomes.append((claim.period == TOMORROW, *misses))
        super().learn(now_s, actual_wh)


def replay(name):
    config, rows, _ = training_rows(name)
    config = config.model_copy(update={"forecast": config.forecast.model_copy(update={"horizon_s": DAY_S})})
    rows = rows.between(rows.end_s - 365 * DAY_S, rows.end_s)
    options, band = forecast_options(config, rows.columns), WatchedBand()
    forecaster = Forecaster(*load_served_model(config, None, rows.columns), options, rows.start_s)
    daily, scales = DailyForecaster(options, band), []
    for now_s in range(rows.start_s + EVERY_S, rows.end_s, EVERY_S):
        forecaster.observe(rows.between(now_s - EVERY_S, now_s))
        points = daily.complete(forecaster.forecast(now_s, {}), forecaster, {}).reach
        for claim in band.waiting:
            if claim.issued_s == now_s > rows.start_s + WARM_UP_S:
                band.summed[claim] = [
                    energy_wh(points.start_s, rows.step_s, side_w, claim.from_s, claim.to_s)
                    for side_w in (points.power_p10_w, points.power_p90_w)
                ]
        scales.append(band.scales.copy())
    return np.array(band.outcomes, dtype=float), np.median(scales[len(scales) // 3 :], axis=0)


def main():
    print(f"{'Site':12} {'Day':9} below P10  above P90   summed: below  above")
    learned, missed = [], False
    for name in SITES:
        outcomes, scales = replay(name)
        learned.append(scales)
        for tomorrow, day in enumerate(("today", "tomorrow")):
            below, above, *summed = outcomes[outcomes[:, 0] == tomorrow, 1:].mean(axis=0)
            print(
                f"{name:12} {day:9} {below:9.0%} {above:10.0%} {summed[0]:15.0%} {summed[1]:6.0%}", flush=True
            )
            missed |= not COVERAGE_TARGET[0] <= 1 - below - above <= COVERAGE_TARGET[1]
    print("The sites' median factors:", np.median(learned, axis=0).round(2).tolist())
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
