"""A trained Forecaster: live against replayed, missing inputs, and its own scores."""

import numpy as np
import pytest

from pvedge.config import load_config
from pvedge.forecast.result import POINT_FIELDS
from pvedge.forecast.state_cache import dump_state, load_state
from tests.support.forecasting import replayed, rmse, roof_at, roof_forecaster, roof_rows
from tests.support.plants import scaled

ALL = ("power_w", "current_a", "poa_wm2", "temp_air_c")


def test_row_by_row_it_gives_what_a_replay_gives(roof):
    rows = scaled(
        roof_rows().between(roof_at(0), roof_at(4)), roof_at(1, 9), np.nan, *ALL, until_s=roof_at(1, 12)
    )
    table = replayed(load_config(roof.config), rows, [1, 4, 96], roof.bundle)
    issued_s = table["start_s"] + 900 - table["lead_s"]
    live = roof_forecaster(roof, rows, roof_at(1))
    for now_s in range(roof_at(1, 1), roof_at(2, 20), 3 * 3600):
        for start_s in range(live.state.filled_s, now_s, 900):
            live.observe(rows.between(start_s, start_s + 900))
        points = live.forecast(now_s, {}).points
        for name in POINT_FIELDS:
            expected = table[name][issued_s == now_s]
            np.testing.assert_allclose(getattr(points, name)[[0, 3, 95]], expected, rtol=1e-5, atol=1e-4)


def test_no_forecast_sees_what_came_after_it_and_the_plant_model_never_sees_its_own_meter(roof):
    rows, cut_s = roof_rows().between(roof_at(0), roof_at(8)), roof_at(5, 10)
    plain, dimmer, other_meter = (
        replayed(load_config(roof.config), scaled(rows, cut_s, 0.4, *names), [0, 1, 96], roof.bundle)
        for names in ((), ALL, ALL[:2])
    )
    earlier = plain["start_s"] + 900 - plain["lead_s"] <= cut_s
    at_cut = (plain["start_s"] == cut_s) & (plain["lead_s"] == 0)
    for name in POINT_FIELDS:
        np.testing.assert_array_equal(plain[name][earlier], dimmer[name][earlier])
        np.testing.assert_array_equal(plain[name][at_cut], other_meter[name][at_cut])
    assert not np.allclose(plain["power_w"], dimmer["power_w"])


def test_the_forecast_neither_lags_the_output_nor_misses_its_total(roof):
    table = replayed(load_config(roof.config), roof_rows().between(roof_at(0), roof_at(20)), [4], roof.bundle)
    on_time, late = (rmse(table | {"power_w": np.roll(table["power_w"], shift)}) for shift in (0, 1))
    assert on_time < late
    assert table["power_w"].sum() == pytest.approx(table["actual_w"].sum(), rel=0.04)
    slot = (table["start_s"] // 900) % 96
    middles = [np.average(slot, weights=table[name]) for name in ("power_w", "actual_w")]
    assert middles[0] == pytest.approx(middles[1], abs=0.4)


@pytest.mark.parametrize(
    ("lost", "hours", "quality", "note"),
    [
        ((), 0, "good", None),
        (("temp_air_c",), 3, "degraded", "no temp_air_c reading"),
        (("power_w", "current_a"), 3, "degraded", "no power_w reading"),
        (("poa_wm2",), 3, "degraded", "no poa_wm2 reading"),
        (ALL, 3, "fallback", "forecasting from earlier readings"),
        (ALL, 48, "fallback", "forecasting from climatology"),
    ],
)
def test_it_steps_down_as_inputs_go_missing_and_says_so(roof, lost, hours, quality, note):
    now_s = roof_at(5, 11)
    rows = scaled(roof_rows(), now_s - hours * 3600, np.nan, *lost)
    forecast = roof_forecaster(roof, rows, now_s).forecast(now_s, {})
    whole = roof_forecaster(roof, roof_rows(), now_s).forecast(now_s, {})
    assert forecast.quality == quality
    assert note in " ".join(forecast.notes) if note else not forecast.notes
    near = 0.1 if quality != "fallback" else 0.5
    assert forecast.points.power_w[0] == pytest.approx(whole.points.power_w[0], abs=near * 2500)
    assert forecast.energy_wh_tomorrow == pytest.approx(whole.energy_wh_tomorrow, rel=2 * near)


def test_the_running_interval_moves_the_first_point_as_far_as_it_has_run(roof):
    now_s = roof_at(5, 11)
    forecaster = roof_forecaster(roof, roof_rows(), now_s)
    dark = {"poa_wm2": 30.0, "power_w": 80.0, "current_a": 0.28, "temp_air_c": 15.0}
    first_w = [forecaster.forecast(now_s + s, dark).points.power_w[0] for s in (0, 300, 600, 890)]
    assert first_w == sorted(first_w, reverse=True)
    assert first_w[-1] == pytest.approx(80, rel=0.4)


def test_it_scores_itself_as_a_backtest_would(roof):
    rows = roof_rows().between(roof_at(0), roof_at(25))
    scores = roof_forecaster(roof, rows, rows.end_s).scores()
    table = replayed(load_config(roof.config), rows, [4], roof.bundle)
    squares = np.nansum((table["power_w"] - table["actual_w"]) ** 2)
    hour = scores["accuracy"]["1h"]
    assert hour["rmse_w"] == pytest.approx(np.sqrt(squares / hour["count"]), rel=0.02)
    assert 0.7 < hour["coverage"] < 0.9
    assert scores["accuracy"]["1d"]["skill"] > 0
    assert scores["performance"]["ratio"] == pytest.approx(1, abs=0.03)
    assert scores["performance"]["underperforming"] is False


def test_the_band_widens_by_itself_where_it_misses(roof):
    rows = roof_rows()
    noise = np.random.default_rng(1).normal(1, 0.15, rows.count)
    rows = rows.with_columns(power_w=rows.get("power_w") * noise, current_a=rows.get("current_a") * noise)
    table = replayed(load_config(roof.config), rows, [1], roof.bundle)
    inside = (table["power_p10_w"] <= table["actual_w"]) & (table["actual_w"] <= table["power_p90_w"])
    first, last = (
        inside[(table["power_w"] > 100) & days].mean()
        for days in (table["start_s"] < roof_at(4), table["start_s"] > roof_at(35))
    )
    assert first < last - 0.05
    assert last == pytest.approx(0.8, abs=0.05)


def test_what_it_learned_survives_a_restart_but_not_damage_or_another_model(roof):
    rows, now_s = scaled(roof_rows(), roof_at(2), 0.6, "power_w", "current_a"), roof_at(12, 9)
    before, after = roof_forecaster(roof, rows, now_s), roof_forecaster(roof, rows, rows.start_s)
    saved = dump_state(before.state, "this model")
    after.state = load_state(saved, after.model, "this model")
    for forecaster in (before, after):
        forecaster.observe(rows.between(now_s, roof_at(14, 9)))
    forecasts = [forecaster.forecast(roof_at(14, 9), {}).points for forecaster in (before, after)]
    np.testing.assert_allclose(*(points.power_p90_w for points in forecasts), rtol=1e-6)
    assert before.scores() == after.scores()
    assert load_state(saved, after.model, "another model") is None
    assert load_state(saved[:-50], after.model, "this model") is None
