"""What the gateway learns as the site changes, and what it must not learn."""

from functools import cache

import numpy as np
import pytest

from pvedge.config import load_config
from pvedge.quantities import THROTTLED
from tests.support.forecasting import replayed, roof_at, roof_forecaster, roof_rows
from tests.support.plants import scaled

METER = ("power_w", "current_a")
CHANGE_S, NOW_S = roof_at(8), roof_at(28, 11)


def tomorrow_wh(roof, rows, now_s=NOW_S):
    return roof_forecaster(roof, rows, now_s).forecast(now_s, {}).energy_wh_tomorrow


@cache
def usual_wh(roof, now_s=NOW_S):
    return tomorrow_wh(roof, roof_rows(), now_s)


@pytest.mark.parametrize("factor", [0.5, 0.88, 1.4], ids=["a lost string", "soiling", "an added string"])
def test_it_follows_the_plant(roof, factor):
    rows = scaled(roof_rows(), CHANGE_S, factor, *METER)
    assert tomorrow_wh(roof, rows) / usual_wh(roof) == pytest.approx(factor, rel=0.05)


@pytest.mark.parametrize("factor", [0.0, 0.1, 0.7, 1.3])
def test_a_failing_pyranometer_does_not_drag_down_what_the_meter_carries(roof, factor):
    rows = scaled(roof_rows(), CHANGE_S, factor, "poa_wm2")
    assert tomorrow_wh(roof, rows) / usual_wh(roof) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("factor", [0.0, 0.01, np.nan])
def test_a_dead_meter_or_an_outage_does_not_drag_down_what_the_sensor_carries(roof, factor):
    rows = scaled(roof_rows(), CHANGE_S, factor, *METER)
    assert tomorrow_wh(roof, rows) / usual_wh(roof) == pytest.approx(1, abs=0.07)


def test_a_lost_string_is_flagged_for_as_long_as_it_is_lost(roof):
    scores = roof_forecaster(roof, scaled(roof_rows(), CHANGE_S, 0.67, *METER), NOW_S).scores()["performance"]
    assert scores["underperforming"] is True
    assert (scores["ratio"], scores["plant_level"]) == pytest.approx((0.67, 0.67), abs=0.03)


def test_a_drifting_sensor_is_not_flagged_as_a_weak_plant(roof):
    scores = roof_forecaster(roof, scaled(roof_rows(), CHANGE_S, 1.3, "poa_wm2"), NOW_S).scores()[
        "performance"
    ]
    assert scores["underperforming"] is False
    assert scores["sensor_level"] == pytest.approx(1.3, abs=0.07)


@pytest.mark.parametrize("flagged", [False, True], ids=["an export cap", "a throttled inverter"])
def test_curtailment_is_not_learned(roof, flagged):
    rows = roof_rows()
    free_w = rows.get("power_w")
    cut = (rows.starts_s >= CHANGE_S) & (free_w > 1000)
    share = np.where(cut, 0.5 if flagged else 1000 / np.maximum(free_w, 1), 1)
    rows = rows.with_columns(**{name: rows.get(name) * share for name in METER})
    rows = rows.with_columns(**{THROTTLED: cut.astype(float)}) if flagged else rows
    assert tomorrow_wh(roof, rows) / usual_wh(roof) == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("name", ["poa_wm2", "power_w"])
def test_a_stuck_reading_is_named_and_not_learned(roof, name):
    rows = roof_rows()
    rows = rows.with_columns(**{name: np.where(rows.starts_s >= CHANGE_S, 400.0, rows.get(name))})
    forecast = roof_forecaster(roof, rows, NOW_S).forecast(NOW_S, {})
    assert forecast.quality == "degraded"
    assert "stuck" in " ".join(forecast.notes)
    assert forecast.energy_wh_tomorrow / usual_wh(roof) == pytest.approx(1, abs=0.07)


def test_snow_lowers_the_forecast_while_it_lies_and_is_forgotten_when_it_melts(roof):
    fall_s, melt_s = roof_at(20), roof_at(24)
    rows = scaled(roof_rows(), fall_s - 86400, 0.2, "poa_wm2", *METER, until_s=fall_s)
    rows = scaled(rows, fall_s, 0.03, *METER, until_s=melt_s)
    frost = (rows.starts_s >= fall_s - 86400) & (rows.starts_s < melt_s)
    rows = rows.with_columns(temp_air_c=rows.get("temp_air_c") - 24 * frost)
    under_s, after_s = roof_at(22, 11), roof_at(25, 11)
    forecast = roof_forecaster(roof, rows, under_s).forecast(under_s, {})
    assert "snow lies on the modules" in forecast.notes
    assert forecast.energy_wh_tomorrow < 0.3 * usual_wh(roof, under_s)
    assert tomorrow_wh(roof, rows, after_s) / usual_wh(roof, after_s) == pytest.approx(1, abs=0.1)


def test_after_a_sunny_training_the_dullest_day_is_still_not_negative(roof):
    rows = scaled(roof_rows().between(roof_at(0), roof_at(4)), roof_at(2), 0.02, "poa_wm2", *METER)
    rows = rows.with_columns(power_w=rows.get("power_w") - 3)  # an inverter draws a little at night
    table = replayed(load_config(roof.config), rows, [0, 1, 4], roof.bundle)
    assert min(table[name].min() for name in ("power_w", "power_p10_w", "current_a")) == 0
