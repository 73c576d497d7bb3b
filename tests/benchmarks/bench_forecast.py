"""One forecast, features included, beside the same horizon through pvlib and LightGBM.

    python -m tests.benchmarks.bench_forecast

The rival gives the same five outputs. It has one model of 300 trees for each, with the lead as an input,
which is far quicker than a model for each lead. Both run on one thread, in turns.
"""

import sys
import time
from copy import copy
from dataclasses import replace

from tests.benchmarks import rivals

rivals.enter()

import lightgbm  # noqa: E402
import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import pvlib  # noqa: E402

from pvedge.forecast.forecaster import Forecaster  # noqa: E402
from pvedge.forecast.loading import load_served_model  # noqa: E402
from pvedge.forecast.options import forecast_options  # noqa: E402
from pvedge.intervals import Intervals  # noqa: E402
from pvedge.model.bundle import load_bundle  # noqa: E402
from pvedge.times import DAY_S, parse_time  # noqa: E402
from tests.benchmarks.trained import trained_lasvegas  # noqa: E402

SPEED_TARGET = 15
NOW_S = parse_time("2013-06-20T19:00:00Z")
STEPS, PAST = 192, 7 * 96
OUTPUTS = [("power_w", 0), ("power_w", 0.1), ("power_w", 0.9), ("current_a", 0), ("poa_wm2", 0)]


def ineichen(site, plane, starts):
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude_m)
    middles = starts + pd.Timedelta("450s")
    sun = place.get_solarposition(middles)
    sky = place.get_clearsky(middles, solar_position=sun)
    angles = (plane.tilt_deg, plane.azimuth_deg, sun.apparent_zenith, sun.azimuth)
    poa = pvlib.irradiance.get_total_irradiance(*angles, sky.dni, sky.ghi, sky.dhi).poa_global
    return sun[["elevation", "azimuth"]].assign(clear=poa).set_axis(starts)


def features(table, issues, leads):
    """Lags and window means of the clear-sky index, and the target's sun."""
    index = (table.power_w / table.clear.where(table.clear > 20)).ffill()
    past = {f"lag_{lag}": index.shift(lag) for lag in range(4)}
    past |= {f"mean_{rows}": index.rolling(rows, 1).mean() for rows in (4, 12, 96, PAST)}
    past["spread"] = index.rolling(12, 2).std()
    ahead = table[["elevation", "azimuth", "clear"]].to_numpy()[issues + leads]
    return np.column_stack([pd.DataFrame(past).to_numpy()[issues], ahead, leads])


def rival(site, plane, rows):
    history = pd.DataFrame(rows.columns, pd.to_datetime(rows.starts_s, unit="s", utc=True).as_unit("ns"))
    table, rng = history.join(ineichen(site, plane, history.index)), np.random.default_rng(0)
    issues, leads = rng.integers(PAST, rows.count - STEPS, 40_000), rng.integers(1, STEPS + 1, 40_000)
    x, models = features(table, issues, leads), []
    for name, quantile in OUTPUTS:
        y = table[name].to_numpy()[issues + leads]
        settings = {"learning_rate": 0.03, "num_threads": 1, "verbose": -1}
        settings |= {"objective": "quantile", "alpha": quantile} if quantile else {}
        models.append(lightgbm.train(settings, lightgbm.Dataset(x[~np.isnan(y)], y[~np.isnan(y)]), 300))
    now = pd.Timestamp(NOW_S, unit="s", tz="UTC").as_unit("ns")
    recent = history[history.index < now][-PAST:]

    def forecast():
        starts = pd.date_range(recent.index[0], periods=PAST + STEPS, freq="15min")
        x = features(
            ineichen(site, plane, starts).join(recent), np.full(STEPS, PAST - 1), np.arange(STEPS) + 1
        )
        return [model.predict(x, num_threads=1) for model in models]

    return forecast


def main():
    config, rows, path = trained_lasvegas()
    model, infer = load_served_model(config, load_bundle(path), rows.columns)
    past, setting = rows.between(NOW_S - 35 * DAY_S, NOW_S), forecast_options(config, rows.columns)

    # The site logs quarter hours, so its minutes are those means with a seeded flicker.
    day = rows.between(NOW_S - DAY_S, NOW_S + 900)
    flicker = np.random.default_rng(0).normal(1, 0.1, 15 * day.count)
    fine = {name: np.repeat(day.get(name), 15) * flicker for name in ("poa_wm2", "power_w", "current_a")}
    minutes = Intervals(day.start_s, 60, 15 * day.count, fine)

    def ours(days, late_s=0, first=True):
        """`first` is the first forecast of its interval. Later ones reuse its work on the finished ones."""
        forecaster = Forecaster(model, infer, replace(setting, horizon_s=days * DAY_S), past.start_s)
        forecaster.observe(replace(past, detail=minutes.between(0, NOW_S)))
        ended = minutes.between(NOW_S, NOW_S + late_s)
        running = {name: float(ended.get(name).mean()) for name in fine if ended.count}

        def forecast():
            forecaster.state = copy(forecaster.state) if first else forecaster.state
            return forecaster.forecast(NOW_S + late_s, running, None, ended)

        return forecast

    runs = {
        "pvlib and LightGBM, 48 h": rival(config.site, model.layout.planes[0], rows),
        "pvedge, 48 h, as an interval begins": ours(2),
        "pvedge, 7 d": ours(7),
        "pvedge, 48 h, later in it": ours(2, 300, first=False),
        "pvedge, 48 h, first within it": ours(2, 300),
    }
    times_ms = {name: [] for name in runs}
    for _ in range(15):
        for name, run in runs.items():
            for _ in range(5):
                start = time.process_time()
                run()
                times_ms[name].append(1000 * (time.process_time() - start))
    theirs, two_days, week, *within = medians = [np.median(times) for times in times_ms.values()]
    for name, median in zip(runs, medians, strict=True):
        print(f"{name:38}{median:7.2f} ms {theirs / median:6.1f}x")
    print(f"Inference by {infer.runtime}. Seven days cost {week / two_days:.2f} times two (limit 3.5).")
    return int(theirs / max(two_days, *within) < SPEED_TARGET or week / two_days > 3.5)


if __name__ == "__main__":
    sys.exit(main())
