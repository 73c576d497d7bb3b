"""The forecast of a gateway that has no model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvedge.intervals import Intervals
from pvedge.physics.solar_position import sun_position
from pvedge.times import DAY_S, parse_time
from tests.support.forecasting import config_of, forecaster_of, replayed, rmse
from tests.support.plants import simulate
from tests.support.sites import SITE

HEAD = SITE[: SITE.index("[[array]]")]
PLANTS = {
    "east and west": "[[array]]\ncapacity_w = 1000\ntilt_deg = 40\nazimuth_deg = 90\n"
    "[[array]]\ncapacity_w = 2000\ntilt_deg = 40\nazimuth_deg = 270",
    "single-axis": '[[array]]\ncapacity_w = 3000\nmount = "single-axis"',
    "dual-axis": '[[array]]\ncapacity_w = 3000\nmount = "dual-axis"',
    "clipping": "ac_limit_w = 1500\n[[array]]\ncapacity_w = 3000\ntilt_deg = 30\nazimuth_deg = 180",
}


def unread(config, time):
    return forecaster_of(config, Intervals(parse_time(time), config.forecast.step_s, 0, {}))


@pytest.mark.parametrize("plant", PLANTS)
def test_it_follows_the_shape_of_each_kind_of_plant_from_a_sensor_alone(plant):
    config = config_of(HEAD + PLANTS[plant])
    rows = simulate(config, "2026-05-01", 3, cloudy=False)
    table = replayed(config, rows.without("power_w", "current_a"), [1], from_s=rows.start_s + 2 * DAY_S)
    share = 0.13 if plant == "east and west" else 0.06  # the sensor faces east, and is in shade after noon
    assert rmse(table | {"actual_w": rows.get("power_w")[-96:]}) < share * 3000
    assert table["power_p90_w"].max() <= (config.site.ac_limit_w or 3000)


@settings(max_examples=25)
@given(
    latitude=st.floats(-90, 90),
    longitude=st.floats(-180, 180),
    day=st.integers(0, 365),
    step=st.sampled_from(["5m", "15m", "60m"]),
    seed=st.integers(0, 99),
)
def test_whatever_the_readings_it_is_bounded_ordered_and_zero_at_night(latitude, longitude, day, step, seed):
    config = config_of(SITE + f'[forecast]\nstep = "{step}"', latitude=latitude, longitude=longitude)
    step_s, rng = config.forecast.step_s, np.random.default_rng(seed)
    count = 2 * DAY_S // step_s + seed % 24
    nonsense = [np.nan, np.inf, -1e9, -5, 0, 1e-9, 20, 900, 2900, 1e12]
    names = ("power_w", "current_a", "poa_wm2", "temp_air_c")
    columns = {name: rng.choice(nonsense, count) for name in names}
    rows = Intervals(parse_time("2026-01-01") + day * DAY_S, step_s, count, columns)
    running = {name: float(rng.choice(nonsense[1:])) for name in names}
    points = forecaster_of(config, rows).forecast(rows.end_s + 70, running).points
    assert (points.power_p10_w >= 0).all()
    assert (points.power_p10_w <= points.power_w + 1e-9).all()
    assert (points.power_w <= points.power_p90_w + 1e-9).all()
    assert (points.power_p90_w <= 4 * 3000).all()
    assert (points.current_a >= 0).all()
    night = sun_position(points.start_s + step_s // 2, latitude, longitude).cos_zenith < -0.15
    assert not (points.power_p90_w + points.current_a + points.irradiance_wm2)[night].any()


def test_polar_night_gives_nothing_and_the_midnight_sun_never_stops():
    config = config_of(latitude=78.2, longitude=15.6)
    winter, summer = (
        unread(config, time).forecast(parse_time(time), {}).points for time in ("2026-12-21", "2026-06-21")
    )
    assert not winter.power_p90_w.any()
    assert (summer.power_w > 0).all()


def test_the_peak_stays_at_solar_noon_through_the_clock_change():
    points = unread(config_of(), "2026-03-28").forecast(parse_time("2026-03-28"), {}).points
    before, after = (np.average(np.arange(96), weights=day) for day in points.power_w.reshape(2, 96))
    assert before == pytest.approx(after, abs=0.1)
    assert (before + 0.5) * 900 == pytest.approx(11 * 3600 + 19 * 60, abs=120)  # solar noon, in UTC


def test_today_is_the_local_day_far_from_greenwich():
    config = config_of(SITE.replace("180", "0"), latitude=-33.9, longitude=151.2, timezone="Australia/Sydney")
    now = "2026-01-10T08:00:00+11:00"
    forecast = unread(config, now).forecast(parse_time(now), {})
    power_w = forecast.points.power_w
    assert power_w[12] > 1000  # 11:00, when the UTC day turns
    assert forecast.energy_wh_today == pytest.approx(power_w[:64].sum() / 4)
    assert forecast.energy_wh_tomorrow == pytest.approx(power_w[64:160].sum() / 4)


def test_daily_energy_depends_on_neither_the_step_nor_the_horizon():
    settings = ('step = "1m"', 'step = "15m"\nhorizon = "1h"', 'step = "60m"\nhorizon = "7d"')
    forecasters = [unread(config_of(f"{SITE}[forecast]\n{lines}"), "2026-06-10") for lines in settings]
    forecasts = [forecaster.forecast(parse_time("2026-06-10"), {}) for forecaster in forecasters]
    assert [len(forecast.points.start_s) for forecast in forecasts] == [2880, 4, 168]
    assert [forecast.energy_wh_tomorrow for forecast in forecasts] == pytest.approx([15_000] * 3, rel=0.15)
    assert np.ptp([forecast.energy_wh_tomorrow for forecast in forecasts]) < 100


def test_current_is_unknown_with_neither_a_reading_nor_vmp_v():
    config = config_of(SITE.replace("vmp_v = 300", ""))
    assert np.isnan(
        unread(config, "2026-06-10").forecast(parse_time("2026-06-10"), {}).points.current_a
    ).all()
