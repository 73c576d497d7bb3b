"""The shape of the day and the plant's limit, as a gateway without a bundle learns them."""

import numpy as np
import pytest

from pvedge.forecast.state_cache import dump_state, load_state
from pvedge.times import DAY_S
from tests.support.forecasting import config_of, forecaster_of
from tests.support.plants import house_load_w, scaled, simulate
from tests.support.sites import SITE

METER = ("power_w", "current_a")
TREES = [(100, 175, 35)]
SOUTHERN = {"latitude": -40.0, "longitude": 175.0}


def clear_curve_w(forecaster):
    """What it now takes tomorrow's clear sky to give."""
    state = forecaster.state
    day = state.frame.between(state.filled_s, state.filled_s + DAY_S)
    return day.get("clear_power_w") * day.get("plant_level")


def miss(config, rows, plant=None, **options):
    """The mean error of that curve after `rows`, as a share of the true one's mean."""
    start = str(np.datetime64(rows.end_s, "s"))
    true_w = simulate(plant or config, start, 1, cloudy=False, **options).get("power_w")
    learned_w = clear_curve_w(forecaster_of(config, rows))
    return np.abs(learned_w * true_w.sum() / learned_w.sum() - true_w).mean() / true_w.mean()


@pytest.mark.parametrize("without", [(), ("poa_wm2",)], ids=["with a sensor", "a meter alone"])
@pytest.mark.parametrize("south", [False, True], ids=["north", "south"])
def test_it_follows_shade_as_autumn_brings_it(without, south):
    config = config_of(SITE.replace("180", "0"), **SOUTHERN) if south else config_of()
    horizon = [(5, 80, 42)] if south else TREES
    rows = simulate(config, "2026-03-10" if south else "2026-09-05", 45, horizon=horizon).without(*without)
    assert miss(config, rows.between(rows.end_s, rows.end_s), horizon=horizon) > 0.4
    assert miss(config, rows, horizon=horizon) < 0.17


def test_seasonal_shade_is_no_underperformance_and_a_lost_string_still_is():
    config = config_of()
    rows = simulate(config, "2026-09-05", 45, cloudy=False, horizon=TREES)
    shaded, lost = (
        forecaster_of(config, scaled(rows, rows.end_s - 12 * DAY_S, factor, *METER)).scores()["performance"]
        for factor in (1, 0.67)
    )
    assert (shaded["underperforming"], lost["underperforming"]) == (False, True)
    assert (shaded["plant_level"], lost["plant_level"]) == pytest.approx((1, 0.67), abs=0.07)


def test_a_string_that_is_lost_in_a_northern_winter_is_followed():
    config = config_of(latitude=56.0)
    rows = simulate(config, "2026-11-20", 30)
    whole, lost = (
        forecaster_of(config, scaled(rows, rows.end_s - 12 * DAY_S, factor, *METER)).state.derates.plant
        for factor in (1, 0.6)
    )
    assert lost / whole == pytest.approx(0.6, abs=0.08)


def test_it_follows_an_orientation_that_was_entered_wrong():
    west = config_of(SITE.replace("180", "270"))
    rows = simulate(west, "2026-05-01", 20).without("poa_wm2")
    assert miss(config_of(SITE.replace("180", "90")), rows, west) < 0.08


@pytest.mark.parametrize("evenness", [0.0, 0.15], ids=["even fog", "overcast"])
def test_a_dull_fortnight_is_not_shade(evenness):
    config = config_of()
    rows = simulate(config, "2026-10-01", 24, cloudy=False)
    sky = np.where(
        rows.starts_s < rows.start_s + 10 * DAY_S,
        1,
        0.25 * np.random.default_rng(0).normal(1, evenness, rows.count),
    )
    dull = rows.with_columns(**{name: rows.get(name) * sky for name in (*METER, "poa_wm2")})
    after_dull = forecaster_of(config, dull)
    shape = after_dull.state.shape
    assert min(shape.plant.min(), shape.sensor[36:56].min()) > 0.9
    clear_w = simulate(config, "2026-10-25", 1, cloudy=False).get("power_w")
    assert clear_curve_w(after_dull).sum() / clear_w.sum() == pytest.approx(1, abs=0.12)


def test_a_limit_is_learned_when_summer_reaches_it_and_dropped_when_it_is_lifted():
    config = config_of()
    rows = simulate(config, "2026-02-20", 70, cloudy=False).without("current_a")
    lifted_s = rows.end_s - 3 * DAY_S
    rows = rows.with_columns(
        power_w=np.minimum(rows.get("power_w"), np.where(rows.starts_s < lifted_s, 2250, np.inf))
    )
    limited = forecaster_of(config, rows.between(rows.start_s, lifted_s - DAY_S // 2))
    forecast = limited.forecast(limited.state.filled_s, {})
    assert forecast.points.power_p90_w.max() == pytest.approx(2250, rel=0.01)
    assert forecast.quality == "good"
    assert forecaster_of(config, rows).forecast(rows.end_s, {}).points.power_p90_w.max() > 2450


def test_output_that_follows_the_house_is_named_and_not_learned():
    config = config_of()
    rows = simulate(config, "2026-05-01", 20).without("current_a")
    battery_full = rows.starts_s % DAY_S > 9 * 3600
    held = rows.with_columns(
        power_w=np.minimum(rows.get("power_w"), np.where(battery_full, house_load_w(rows), np.inf))
    )
    now_s = rows.end_s - DAY_S // 2
    free, cut = (forecaster_of(config, own.between(0, now_s)).forecast(now_s, {}) for own in (rows, held))
    assert cut.energy_wh_tomorrow == pytest.approx(free.energy_wh_tomorrow, rel=0.08)
    assert (cut.quality, free.quality) == ("degraded", "good")
    assert "curtailed" in " ".join(cut.notes)


def test_a_meter_alone_names_zero_export_and_does_not_take_shade_for_it():
    config = config_of()
    free, shaded = (
        simulate(config, "2026-05-01", 22, horizon=h).without("current_a", "poa_wm2")
        for h in ((), [(170, 290, 65)])
    )
    most_w = np.where(free.starts_s % DAY_S > 9 * 3600, house_load_w(free), np.inf)
    held = free.with_columns(power_w=np.minimum(free.get("power_w"), most_w))
    forecasts = [forecaster_of(config, rows).forecast(rows.end_s, {}) for rows in (held, shaded, free)]
    assert ["zero export" in " ".join(forecast.notes) for forecast in forecasts] == [True, False, False]
    assert forecasts[0].quality == "degraded"


@pytest.mark.parametrize("without", [(), ("poa_wm2",)], ids=["with a sensor", "a meter alone"])
def test_a_battery_behind_the_meter_is_named(without):
    config = config_of()
    rows = simulate(config, "2026-05-01", 10).without("current_a", *without)
    hybrid = rows.with_columns(power_w=np.maximum(house_load_w(rows), rows.get("power_w") - 1200))
    now_s = rows.end_s - DAY_S // 2
    free, stored = (
        forecaster_of(config, own.between(0, now_s)).forecast(now_s, {}) for own in (rows, hybrid)
    )
    assert stored.quality != "good"
    assert "battery" in " ".join(stored.notes)
    assert without or stored.energy_wh_tomorrow == pytest.approx(free.energy_wh_tomorrow, rel=0.08)


def test_two_days_that_read_high_are_forgotten_under_a_month_of_cloud():
    rows = simulate(config_of(), "2026-04-01", 55, cloudy=False).without("poa_wm2")
    rows = scaled(rows, rows.start_s + 3 * DAY_S, 1.5, *METER, until_s=rows.start_s + 5 * DAY_S)
    cloud = np.random.default_rng(0).uniform(0.3, 1, rows.count)
    rows = scaled(rows, rows.start_s + 5 * DAY_S, cloud, *METER)
    soon, later = (
        forecaster_of(config_of(), rows.between(0, rows.start_s + days * DAY_S)).state.derates.plant
        for days in (7, 55)
    )
    assert (soon > 1.3, later) == (True, 1)


def test_hours_without_sun_do_not_grow_while_the_sunny_ones_read_low():
    config = config_of()
    rows = simulate(config, "2026-05-01", 30, cloudy=False).without(*METER)
    sunny = np.abs(rows.starts_s % DAY_S / 3600 - 7.2 - 2.7 * (rows.starts_s // DAY_S % 4)) < 1.9
    cloud = np.where(sunny, 0.78, np.random.default_rng(0).uniform(0.1, 0.6, rows.count))
    shape = forecaster_of(config, scaled(rows, 0, cloud, "poa_wm2")).state.shape
    assert shape.sensor.max() < 1.15


def test_the_shape_survives_a_restart():
    config = config_of()
    rows = simulate(config, "2026-10-20", 12, cloudy=False, horizon=TREES)
    before, after = (forecaster_of(config, rows.between(0, end_s)) for end_s in (rows.end_s - 2 * DAY_S, 0))
    after.state = load_state(dump_state(before.state, ""), after.model, "")
    for forecaster in (before, after):
        forecaster.observe(rows)
    assert before.state.shape.plant.min() < 0.4
    np.testing.assert_allclose(clear_curve_w(after), clear_curve_w(before))


def test_shade_goes_in_weeks_without_a_clear_day():
    config = config_of()
    shaded, free = (simulate(config, "2026-02-10", 24, cloudy=False, horizon=h) for h in (TREES, ()))
    broken = np.random.default_rng(0).choice([0.3, 1.0], free.count)
    gone = free.starts_s >= free.start_s + 14 * DAY_S
    rows = free.with_columns(power_w=np.where(gone, broken * free.get("power_w"), shaded.get("power_w")))
    assert miss(config, rows.without("poa_wm2", "current_a")) < 0.15


def test_shade_that_has_gone_is_forgotten():
    config = config_of()
    shaded = simulate(config, "2026-10-01", 14, cloudy=False, horizon=TREES)
    forecaster = forecaster_of(config, shaded)
    forecaster.observe(simulate(config, "2026-10-15", 6, cloudy=False))
    assert forecaster.state.shape.plant[30:60].min() > 0.8
