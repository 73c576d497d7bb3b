"""The level that one-minute means stay above for a step."""

from functools import cache

import numpy as np
import pytest

from pvedge.times import DAY_S, parse_time
from tests.support.forecasting import config_of, forecaster_of, replayed
from tests.support.plants import from_readings, scaled, simulate, with_minutes
from tests.support.sites import SITE

NOON_S = parse_time("2026-06-03T11:00:00Z")
METER = ("power_w", "current_a")


@cache
def clear_days():
    return from_readings(
        simulate(config_of(f'{SITE}[forecast]\nstep = "1m"'), "2026-06-01", 3, cloudy=False), 900
    )


def forecast_at(rows, now_s):
    start_s = now_s // 900 * 900
    forecaster = forecaster_of(config_of(), rows.between(rows.start_s, start_s))
    return forecaster.forecast(now_s, {}, None, rows.detail.between(start_s, now_s))


@pytest.mark.parametrize("kept", [(*METER, "poa_wm2"), ("power_w",), ("poa_wm2",)], ids=str)
@pytest.mark.parametrize("now_s", [NOON_S, NOON_S + 420], ids=["as an interval begins", "inside one"])
def test_it_is_high_under_a_clear_sky_and_one_dark_minute_pulls_it_down(kept, now_s):
    rows = clear_days().without(*(set(clear_days().columns) - set(kept)))
    clear = forecast_at(rows, now_s)
    assert 0.65 * clear.points.power_w[0] < clear.power_floor_w < clear.points.power_w[0]
    clouded = from_readings(scaled(rows.detail, now_s - 60, 0.25, *kept), 900)
    assert forecast_at(clouded, now_s).power_floor_w < 0.27 * clear.points.power_w[0]


@pytest.mark.parametrize(("factor", "since_s"), [(0, 120), (0, 7200), (0.1, 7200)])
def test_it_follows_a_stopped_plant_though_the_forecast_is_what_it_could_give(factor, since_s):
    rows = from_readings(scaled(clear_days().detail, NOON_S + 300 - since_s, factor, *METER), 900)
    forecast = forecast_at(rows, NOON_S + 300)
    assert forecast.points.power_w[1] > 1500
    assert forecast.power_floor_w <= rows.detail.between(NOON_S + 300, NOON_S + 1200).get("power_w").min()


def test_it_is_zero_at_night():
    assert forecast_at(clear_days(), NOON_S - DAY_S // 2).power_floor_w == 0


def test_it_recalibrates_from_its_breaches_and_health_gives_their_rate():
    minutes = with_minutes(config_of(), "2026-05-01", 40).detail.without("poa_wm2", "current_a")
    # Dips that no sky explains, such as a crane's shadow.
    dips = np.where(np.random.default_rng(2).random(minutes.count) < 0.012, 0.4, 1)
    rows = from_readings(minutes.with_columns(power_w=minutes.get("power_w") * dips), 900)
    table = replayed(config_of(), rows, [1])
    lowest_w = rows.detail.get("power_w").reshape(-1, 15).min(axis=1)[1:]
    breached, lit, day = (
        lowest_w < table["floor_w"],
        table["power_w"] > 150,
        (table["start_s"] - rows.start_s) // DAY_S,
    )
    assert breached[lit & (day < 5)].mean() > 0.08
    assert breached[lit & (day >= 20)].mean() == pytest.approx(0.05, abs=0.02)
    health = forecaster_of(config_of(), rows).scores()["floor"]
    assert health["count"] > 1400
    assert health["breach_rate"] == pytest.approx(breached[lit & (day >= 10)].mean(), abs=0.01)
