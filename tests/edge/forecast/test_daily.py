"""The figures by local day, against sums over a simulated plant's own readings."""

import json
from dataclasses import asdict
from datetime import date
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvedge.forecast.daily import DailyForecaster
from pvedge.forecast.daily_band import TOMORROW, Claim, DailyBand
from pvedge.forecast.options import forecast_options
from pvedge.times import DAY_S, HOUR_S, parse_time
from tests.support.forecasting import config_of, forecaster_of
from tests.support.plants import scaled, simulate
from tests.support.sites import SITE

MIDNIGHT_S = parse_time("2026-06-10T00:00:00+02:00")


def at(hour):
    return int(MIDNIGHT_S + hour * HOUR_S)


@cache
def june():
    return simulate(config_of(), "2026-06-07T00:00:00Z", 5, cloudy=False)


def completed(rows, now_s, config=None, running=None, band=None):
    config = config or config_of()
    before = rows.between(rows.start_s, now_s - rows.step_s + 1)
    forecaster, running = forecaster_of(config, before), running or {}
    daily = DailyForecaster(forecast_options(config, rows.columns), band or DailyBand())
    return daily.complete(forecaster.forecast(now_s, running), forecaster, running)


def summed_wh(starts_s, step_s, power_w, from_s, to_s):
    """Minute by minute."""
    minutes_s = starts_s[0] + 60 * np.arange(len(starts_s) * step_s // 60)
    return np.repeat(power_w, step_s // 60)[(minutes_s >= from_s) & (minutes_s < to_s)].sum() / 60


def given_wh(rows, from_s, to_s):
    return summed_wh(rows.starts_s, rows.step_s, rows.get("power_w"), from_s, to_s)


def ahead_wh(forecast, from_s, to_s, name="power_w"):
    return summed_wh(forecast.points.start_s, forecast.step_s, getattr(forecast.points, name), from_s, to_s)


def test_a_day_s_figures_add_up():
    forecast = completed(june(), at(10.1), running={"power_w": 1500.0})
    daily, points = forecast.daily, forecast.points
    assert daily.energy_wh_today_so_far == pytest.approx(given_wh(june(), at(0), at(10)) + 150)
    assert daily.energy_wh_today_total == daily.energy_wh_today_so_far + forecast.energy_wh_today
    assert daily.energy_wh_next_hour == pytest.approx(ahead_wh(forecast, at(10.1), at(11.1)))
    assert daily.energy_p10_wh_today < forecast.energy_wh_today < daily.energy_p90_wh_today
    assert daily.energy_p10_wh_today_total == daily.energy_wh_today_so_far + daily.energy_p10_wh_today
    assert daily.energy_p10_wh_tomorrow < forecast.energy_wh_tomorrow < daily.energy_p90_wh_tomorrow
    assert daily.energy_p10_wh_tomorrow > ahead_wh(forecast, at(24), at(48), "power_p10_w")
    assert daily.energy_wh_by_date == {
        date(2026, 6, 10): daily.energy_wh_today_total,
        date(2026, 6, 11): forecast.energy_wh_tomorrow,
    }
    assert daily.peak_power_w_tomorrow == points.power_w[points.start_s >= at(24)].max()
    assert points.power_w[points.start_s == daily.peak_time_s_tomorrow] == [daily.peak_power_w_tomorrow]


def test_in_the_evening_today_is_what_was_measured():
    daily, today = completed(june(), at(23)).daily, june().between(at(0), at(23))
    totals_wh = (
        daily.energy_p10_wh_today_total,
        daily.energy_wh_today_total,
        daily.energy_p90_wh_today_total,
    )
    assert totals_wh == pytest.approx([given_wh(june(), at(0), at(23))] * 3, rel=1e-5)
    assert daily.peak_power_w_today == pytest.approx(today.get("power_w").max())
    assert daily.peak_time_s_today == today.starts_s[today.get("power_w").argmax()]
    assert list(daily.energy_wh_by_date)[-1] == date(2026, 6, 12)  # 48 hours now reach its sunset
    assert completed(june(), at(24)).daily.energy_wh_today_so_far == 0


@pytest.mark.parametrize(
    ("timezone", "step", "midnights"),
    [
        ("Europe/Berlin", "15m", ["2026-03-29T00:00+01:00", "2026-03-30T00:00+02:00"]),
        ("Europe/Berlin", "15m", ["2026-10-25T00:00+02:00", "2026-10-26T00:00+01:00"]),
        ("America/Santiago", "15m", ["2026-09-06T01:00-03:00", "2026-09-07T00:00-03:00"]),  # no 00:00
        ("Australia/Adelaide", "60m", ["2026-04-05T00:00+10:30", "2026-04-06T00:00+09:30"]),
    ],
)
def test_a_day_with_a_clock_change(timezone, step, midnights):
    """The plant is put where the zone's midnight falls at noon, so that a wrong hour would show."""
    start_s, end_s = map(parse_time, midnights)
    longitude = (12 - start_s % DAY_S / HOUR_S) * 15
    text = f'{SITE}[forecast]\nstep = "{step}"\nhorizon = "5d"'
    config = config_of(text, timezone=timezone, longitude=longitude)
    rows = simulate(config, str(date.fromordinal(date.fromisoformat(midnights[0][:10]).toordinal() - 4)), 6)
    late_s = int(rows.starts_s[rows.starts_s < end_s][-1])
    so_far_wh = completed(rows, late_s, config).daily.energy_wh_today_so_far
    assert so_far_wh == pytest.approx(given_wh(rows, start_s, late_s), rel=1e-5)
    earlier = completed(rows, late_s - 3 * DAY_S, config)
    day_wh = earlier.daily.energy_wh_by_date[date.fromisoformat(midnights[0][:10])]
    assert day_wh == pytest.approx(ahead_wh(earlier, start_s, end_s), rel=1e-5)


def test_a_short_horizon_changes_no_figure_of_today_or_tomorrow():
    short = config_of(f'{SITE}[forecast]\nhorizon = "15m"')
    usual, cut = (asdict(completed(june(), at(9), config).daily) for config in (None, short))
    assert cut.pop("energy_wh_by_date") == pytest.approx(usual.pop("energy_wh_by_date"))
    assert cut == pytest.approx(usual)


def without(rows, from_hour, to_hour, *names):
    return scaled(rows, at(from_hour), np.nan, *(names or rows.columns), until_s=at(to_hour))


@pytest.mark.parametrize("gap", [(12, 12.75), (-3, 7), (11, 12, "power_w")])
def test_a_short_gap_is_estimated(gap):
    so_far_wh = completed(without(june(), *gap), at(15)).daily.energy_wh_today_so_far
    assert so_far_wh == pytest.approx(given_wh(june(), at(0), at(15)), rel=0.03)


@pytest.mark.parametrize("gap", [(-100, 14), (10, 14), (8, 15, "power_w")])
def test_a_long_gap_is_not_passed_off_as_a_dull_day(gap):
    daily = completed(without(june(), *gap), at(15)).daily
    unknown = {name for name, value in asdict(daily).items() if value != value}
    assert unknown == {
        "energy_wh_today_so_far",
        "energy_wh_today_total",
        "energy_p10_wh_today_total",
        "energy_p90_wh_today_total",
        "peak_power_w_today",
        "peak_time_s_today",
    }


def test_a_peak_that_no_gap_could_have_held_is_known():
    daily = completed(without(june(), -100, 9), at(9.5)).daily
    assert np.isnan(daily.energy_wh_today_so_far)
    assert at(11) < daily.peak_time_s_today < at(15)


def test_an_outage_counts_as_no_energy_and_a_meter_s_night_draw_as_none():
    rows = scaled(june(), at(9), 0, "power_w", "current_a", until_s=at(13))
    drawing = rows.with_columns(power_w=np.where(rows.get("power_w") > 0, rows.get("power_w"), -20))
    so_far_wh = completed(drawing, at(15)).daily.energy_wh_today_so_far
    assert so_far_wh == pytest.approx(given_wh(rows, at(0), at(15)), rel=1e-5)


@pytest.mark.parametrize("missing", [("power_w",), ("power_w", "current_a"), ("power_w", "poa_wm2")])
def test_without_a_meter_energy_comes_from_the_current_or_the_plant_model(missing):
    so_far_wh = completed(june().without(*missing), at(15)).daily.energy_wh_today_so_far
    assert so_far_wh == pytest.approx(given_wh(june(), at(0), at(15)), rel=0.1)


@settings(max_examples=15)
@given(
    st.sampled_from(["5m", "45m", "60m"]),
    st.sampled_from(["UTC", "Asia/Kathmandu", "Pacific/Kiritimati"]),
    st.sampled_from([-35, 48, 78]),
    st.integers(0, DAY_S),
    st.floats(0, 1),
)
def test_the_figures_keep_their_order_anywhere_at_any_time(step, timezone, latitude, late_s, lost_share):
    text = f'{SITE}[forecast]\nstep = "{step}"\nhorizon = "7d"'
    config = config_of(text, timezone=timezone, latitude=latitude, ac_limit_w=2000)
    rows = simulate(config, "2026-06-08T00:00:00Z", 3, seed=late_s)
    kept = np.where(np.random.default_rng(late_s).random(rows.count) < lost_share / 2, np.nan, 1)
    rows = rows.with_columns(**{name: values * kept for name, values in rows.columns.items()})
    forecast = completed(rows, rows.end_s - DAY_S + late_s, config)
    daily = forecast.daily
    assert 0 <= daily.energy_p10_wh_today <= forecast.energy_wh_today <= daily.energy_p90_wh_today
    assert 0 <= daily.energy_p10_wh_tomorrow <= forecast.energy_wh_tomorrow <= daily.energy_p90_wh_tomorrow
    assert daily.energy_wh_next_hour <= 2000.01
    assert not daily.peak_power_w_today > 2000.01
    assert not daily.energy_wh_today_so_far < 0
    assert len(daily.energy_wh_by_date) in (7, 8)


def test_a_polar_night_has_no_energy_and_no_time_of_peak():
    config = config_of(latitude=80)
    rows = simulate(config, "2026-12-20T00:00:00Z", 2)
    daily = completed(rows, rows.end_s - 12 * HOUR_S, config).daily
    assert (daily.energy_wh_today_total, daily.energy_p90_wh_tomorrow, daily.peak_power_w_today) == (0, 0, 0)
    assert np.isnan(daily.peak_time_s_today)


@pytest.mark.parametrize("spread", [0.3, 1.5])
def test_the_band_comes_to_miss_one_day_in_ten_on_each_side(spread):
    band, misses = DailyBand(), []
    for day, actual in enumerate(np.random.default_rng(0).normal(0, spread, 500)):
        lower, upper = band.scales[TOMORROW]
        band.expect(Claim(TOMORROW, day * DAY_S, day * DAY_S, (day + 1) * DAY_S, -lower, upper))
        band.learn((day + 1) * DAY_S, lambda *_, actual=actual: actual)
        band = DailyBand.load(json.loads(json.dumps(band.dump())))
        misses.append((actual < -lower, actual > upper))
    assert np.mean(misses[100:], axis=0) == pytest.approx([0.1, 0.1], abs=0.03)
    assert not band.waiting


@pytest.mark.parametrize(("outage", "learns"), [(False, True), (True, False)])
def test_a_finished_day_teaches_the_band_unless_the_plant_was_down(outage, learns):
    band = DailyBand()
    for minute in (0, 15, 30):
        completed(june(), at(6) + 60 * minute, band=band)
    assert len(band.waiting) == 2
    rows = scaled(june(), at(7), 0, "power_w", "current_a", until_s=at(20)) if outage else june()
    completed(rows, at(24), band=band)
    assert (band.scales != DailyBand().scales).any() == learns


@pytest.mark.parametrize(
    "dumped",
    [None, [], {"scales": [1], "waiting": []}, DailyBand().dump() | {"waiting": [[9, 0, 0, 0, 0, 0]]}],
)
def test_a_damaged_band_starts_afresh(dumped):
    assert DailyBand.load(dumped).dump() == DailyBand().dump()
