"""Would similar days improve the 24 hour lead? Hourly RMSE on validation days, over the horizon model's.

    python -m tests.benchmarks.bench_similar_days [SITE]...

A day is described by its weather forecast, or where a site has none, by the last whole day that was
measured 24 hours before. "Mixed in" and "as inputs" correct the horizon model by least squares, fitted on
other days. It exits 1 where a gain is beyond chance, since the bundle should then have it.
"""

import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from pvedge.forecast.options import forecast_options
from pvedge.times import DAY_S, HOUR_S
from pvtrainer.evaluate.backtest import measured
from pvtrainer.evaluate.validation import validate
from pvtrainer.papers.comparison.hours import hourly
from pvtrainer.papers.comparison.split import FORECAST, KNOWN, train_test_split
from pvtrainer.papers.methods.days import HOURS, predict_day, similar_days
from pvtrainer.papers.methods.learner import Job
from pvtrainer.papers.methods.papers import METHODS, Evaluation
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.training.pipeline import train_model
from pvtrainer.workers import Workers
from tests.benchmarks.judging import training_rows

SITES = ("hebei-01", "hebei-07", "lasvegas", "devon", "surfrad-bon", "surfrad-dra", "surfrad-psu")
MOST_DAYS, LEAST_HISTORY_DAYS, FOLDS = 150, 30, 5


def tables(site):
    """The days, and as (day, hour) the actual power and the horizon model's forecast 24 hours before."""
    config, rows, weather = training_rows(site)
    trained = train_model(rows, config, weather, SearchPlan(budget=1), Workers())
    outcome = validate(trained, forecast_options(config, measured(trained.frame)))
    hours = hourly(rows if outcome.metered else rows.with_columns(power_w=outcome.actual_w), config, weather)
    days = train_test_split(hours, Evaluation(), 1).days
    earlier = {name: np.vstack([v[:2] * np.nan, v[:-2]]) for name, v in days[KNOWN].weather.items()}
    ahead = outcome.at_lead(DAY_S)
    hour, count = (ahead["start_s"].astype(np.int64) - hours.start_s) // HOUR_S, len(hours.lit)
    whole = np.where(
        np.bincount(hour, minlength=count) == HOUR_S // rows.step_s, rows.step_s / HOUR_S, np.nan
    )
    means = (
        (np.bincount(hour, ahead[n], count) * whole).reshape(-1, 24)[:, HOURS]
        for n in ("actual_w", "power_w")
    )
    return days.get(FORECAST) or replace(days[KNOWN], weather=earlier, notice_days=2), *means


def corrected(error_w, residuals_w):
    """The error that is left after a least-squares correction from the other folds of days."""
    folds, left_w = np.arange(len(error_w)) // 5 % FOLDS, np.zeros(error_w.shape)
    for fold in range(FOLDS):
        x, y = residuals_w[folds != fold].reshape(-1, residuals_w.shape[-1]), error_w[folds != fold].ravel()
        left_w[folds == fold] = (
            error_w[folds == fold] - residuals_w[folds == fold] @ np.linalg.lstsq(x, y, None)[0]
        )
    return left_w


def ratios(site):
    """The count of days, and for each variant its RMSE ratio and that ratio's standard error."""
    (days, actual_w, ours_w), method = tables(site), METHODS["km-sda-abwo-rbf"]
    scored = days.complete & (np.cumsum(days.complete) > LEAST_HISTORY_DAYS) & ~np.isnan(ours_w).all(axis=1)
    chosen = np.flatnonzero(scored)[:: -(-scored.sum() // MOST_DAYS)]
    guesses_w = []
    for day in chosen:
        nearest_w = days.power_w[similar_days(days, day)]
        method_w = predict_day(method.learner, method.whole_day, days, day, Job())[0].clip(0)
        guesses_w.append(np.column_stack([method_w, *(nearest_w[:n].mean(axis=0) for n in (1, 5, 20))]))
    error_w = np.nan_to_num((actual_w - ours_w)[chosen])
    residuals_w = np.nan_to_num(np.array(guesses_w) - ours_w[chosen, :, None])
    ours, results = (error_w**2).sum(axis=1), []
    for left_w in (
        error_w - residuals_w[..., 0],
        *(corrected(error_w, a) for a in np.split(residuals_w, [1], axis=2)),
    ):
        theirs = (left_w**2).sum(axis=1)
        results.append(
            (np.sqrt(theirs.sum() / ours.sum()), (theirs - ours).std() * len(ours) ** 0.5 / ours.sum() / 2)
        )
    return len(chosen), results


def main(sites):
    print(f"{'site':12} days  km-sda-abwo-rbf         mixed in        as inputs")
    better = False
    for site in sites:
        count, results = ratios(site)
        print(
            f"{site:12}{count:5}" + "".join(f"{ratio:10.3f} ±{error:.3f}" for ratio, error in results),
            flush=True,
        )
        better |= any(ratio + 2 * error < 1 for ratio, error in results)
    return int(better)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:] or SITES))
