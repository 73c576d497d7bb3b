"""How often each public site's forecast is not `good`, hour by hour in the daylight of its test period.

python -m tests.benchmarks.bench_quality
"""

import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options
from pvedge.model.bundle import parse_bundle
from pvedge.model.minutes import reading_s
from pvedge.model.weather_forecast import index_weather
from pvedge.times import DAY_S, HOUR_S
from pvtrainer.build import build_bundle
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import Workers
from tests.benchmarks.judging import training_rows
from tests.support.needs import SHARED

MOST_BY_SCORES = 0.05


def trained(config, rows, weather):
    return parse_bundle(
        build_bundle(rows, config, weather, SearchPlan(seed=1), Workers()).content, Path("model.pvm")
    )


def shares(folder):
    """Of forecasts that are not good, and of those with a note about their own scores."""
    config, past, weather = training_rows(folder.name)
    rows = read_history(list(folder.glob("history.csv*")), config, ReadOptions(), training=False).rows
    later = rows.between(past.end_s, rows.end_s)
    read = [name for name in later.columns if later.has(name)]
    model, infer = load_served_model(config, trained(config, past, weather), read, reading_s(rows))
    forecaster = Forecaster(model, infer, forecast_options(config, read), past.end_s - 45 * DAY_S)
    nwp, verdicts = weather and index_weather(weather, model.layout), []
    for now_s in range(past.end_s, rows.end_s, HOUR_S):
        forecaster.observe(rows.between(forecaster.state.filled_s, now_s), nwp)
        if forecaster.state.frame.get("cos_zenith")[forecaster.state.row(now_s)] > 0.17:
            forecast = forecaster.forecast(now_s, {}, nwp)
            verdicts.append((forecast.quality != "good", any("lately" in note for note in forecast.notes)))
    return np.mean(verdicts, axis=0)


def main():
    worst = 0.0
    with threadpool_limits(1):
        for folder in sorted((*SHARED.glob("data/sites/*"), *SHARED.glob("data/fine/*"))):
            not_good, by_scores = shares(folder)
            print(
                f"{folder.name:20} not good {not_good:6.1%}, by its own scores {by_scores:6.1%}", flush=True
            )
            worst = max(worst, by_scores)
    return int(not 0 <= worst <= MOST_BY_SCORES)


if __name__ == "__main__":
    sys.exit(main())
