"""Forecasts from the readings inside the intervals, by the prior."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvedge.config import load_config
from pvedge.forecast.result import POINT_FIELDS
from pvedge.forecast.state_cache import dump_state, load_state
from pvedge.intervals import Intervals
from pvedge.times import DAY_S, parse_time
from tests.support.forecasting import config_of, forecaster_of, replayed, rmse
from tests.support.needs import ROOT
from tests.support.plants import from_readings, scaled, with_minutes
from tests.support.sites import SITE

START = "2026-06-01"
SUNLIT = ("power_w", "current_a", "poa_wm2")


@cache
def broken_sky():
    return with_minutes(config_of(), START, 10)


def at(day, hour):
    return int(parse_time(START) + day * DAY_S + hour * 3600)


def first_step_rmse(rows, config=None, bundle=None, truth=None):
    table = replayed(config or config_of(), rows, [1], bundle, at(2, 0))
    return rmse(table | {"actual_w": (truth or rows).between(at(2, 0), rows.end_s).get("power_w")})


@cache
def on_means():
    return first_step_rmse(replace(broken_sky(), detail=None))


def changed(name, change):
    minutes = broken_sky().detail
    return from_readings(minutes.with_columns(**{name: change(minutes.get(name))}), 900)


def every_fifth(values):
    return np.where(np.arange(len(values)) % 5 == 3, values, np.nan)


PAIRINGS = {
    "minutes": lambda: broken_sky(),
    "five minute rows": lambda: from_readings(
        replace(from_readings(broken_sky().detail, 300), detail=None), 900
    ),
    "a meter polled every five": lambda: changed("power_w", every_fifth),
    "that meter alone": lambda: changed("power_w", every_fifth).without("poa_wm2", "current_a"),
    "a logger that repeats its last poll": lambda: changed("power_w", lambda x: np.repeat(x[::5], 5)),
    "a meter two minutes late": lambda: changed("power_w", lambda x: np.roll(x, 2)),
    "a sensor two minutes late": lambda: changed("poa_wm2", lambda x: np.roll(x, 2)),
    "gaps": lambda: changed(
        "power_w", lambda x: np.where(np.random.default_rng(0).random(len(x)) < 0.25, np.nan, x)
    ),
}


@pytest.mark.parametrize("pairing", PAIRINGS)
def test_finer_readings_of_any_kind_beat_the_means(pairing):
    assert (
        first_step_rmse(PAIRINGS[pairing](), truth=broken_sky())
        < (0.93 if pairing == "minutes" else 0.99) * on_means()
    )


def test_a_released_bundle_gains_from_minutes():
    released = ROOT / "tests/released/1"
    config, bundle = load_config(released / "site.toml"), released / "state/model.pvm"
    rows = from_readings(broken_sky().detail, 3600)
    assert first_step_rmse(rows, config, bundle) < 0.99 * first_step_rmse(
        replace(rows, detail=None), config, bundle
    )


def test_row_by_row_and_across_a_restart_it_gives_what_a_replay_gives():
    config, rows = config_of(), broken_sky().between(at(0, 0), at(4, 0))
    table = replayed(config, rows, [1, 4])
    live = forecaster_of(config, rows.between(at(0, 0), at(2, 9)))
    for now_s in range(at(2, 9), at(3, 12), 900):
        if now_s in (at(2, 11), at(3, 7)):
            saved, live = dump_state(live.state, ""), forecaster_of(config, rows.between(now_s, now_s))
            live.state = load_state(saved, live.model, "")
        forecast, issued = live.forecast(now_s, {}), table["start_s"] + 900 - table["lead_s"] == now_s
        for name in POINT_FIELDS:
            np.testing.assert_allclose(
                getattr(forecast.points, name)[[0, 3]], table[name][issued], rtol=1e-4, atol=0.01
            )
        assert forecast.power_floor_w == pytest.approx(table["floor_w"][issued][0], rel=1e-4, abs=0.01)
        live.observe(rows.between(now_s, now_s + 900))


def test_no_forecast_sees_a_minute_that_came_after_it():
    rows, cut_s = broken_sky().between(at(0, 0), at(3, 0)), at(2, 10)
    plain, dimmer = (
        replayed(config_of(), scaled(rows, cut_s, 0.4, *names), [1, 4]) for names in ((), SUNLIT)
    )
    earlier = plain["start_s"] + 900 - plain["lead_s"] <= cut_s
    for name in (*POINT_FIELDS, "floor_w"):
        np.testing.assert_array_equal(plain[name][earlier], dimmer[name][earlier])
    forecaster = forecaster_of(config_of(), rows.between(rows.start_s, cut_s))
    later = [
        scaled(rows, cut_s + 300, factor, *SUNLIT).detail.between(cut_s, cut_s + 900) for factor in (1, 0.4)
    ]
    assert (
        len({forecaster.forecast(cut_s + 330, {}, None, minutes).points.power_w[0] for minutes in later}) == 1
    )


def test_inside_an_interval_each_minute_brings_the_forecast_closer():
    rows, errors = broken_sky(), []
    forecaster = forecaster_of(config_of(), rows.between(rows.start_s, at(3, 7)))
    for start_s in (at(day, 7) + 900 * n for day in (3, 4, 5) for n in range(32)):
        forecaster.observe(rows.between(forecaster.state.filled_s, start_s))
        minutes, actual_w = (
            rows.detail.between(start_s, start_s + 900),
            rows.between(start_s, start_s + 1800).get("power_w"),
        )
        forecasts = (forecaster.forecast(start_s + 60 * n, {}, None, minutes) for n in (0, 5, 10, 14))
        errors.append([forecast.points.power_w[:2] - actual_w for forecast in forecasts])
    running, following = np.sqrt(np.mean(np.square(errors), axis=0)).T
    assert (np.diff(running) < 0).all()
    assert running[-1] < 0.1 * running[0]
    assert following[-1] < 0.85 * following[0]


@settings(max_examples=15)
@given(step=st.sampled_from([1, 2, 15, 45, 60]), late_s=st.integers(0, 3599), seed=st.integers(0, 99))
def test_whatever_the_minutes_the_forecast_and_its_floor_are_ordered(step, late_s, seed):
    config, rng = (
        config_of(f'{SITE}[forecast]\nstep = "{step}m"\nhorizon = "6h"'),
        np.random.default_rng(seed),
    )
    nonsense = [np.nan, np.nan, np.inf, -1e9, -5, 0, 20, 900, 900, 2900, 1e12]
    names = [name for name in SUNLIT if rng.random() < 0.7]
    minutes = Intervals(at(0, 3), 60, 900, {name: rng.choice(nonsense, 900) for name in names})
    means = {name: rng.choice(nonsense, 900 // step) for name in names}
    now_s = at(0, rng.integers(4, 17)) + late_s
    rows = Intervals(at(0, 3), 60 * step, 900 // step, means, minutes).between(
        0, config.interval_start_s(now_s)
    )
    running = {name: float(rng.choice(nonsense[2:])) for name in names}
    forecast = forecaster_of(config, rows).forecast(now_s, running, None, minutes.between(rows.end_s, now_s))
    points = forecast.points
    assert 0 <= forecast.power_floor_w <= points.power_w[0]
    assert (
        (points.power_p10_w <= points.power_w + 1e-9) & (points.power_w <= points.power_p90_w + 1e-9)
    ).all()
    assert points.power_p10_w.min() >= 0
    assert points.power_p90_w.max() <= 4 * 3000
