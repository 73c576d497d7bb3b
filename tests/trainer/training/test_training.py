"""Training on other kinds of site and history, each scored on days that came later."""

import numpy as np
import pytest

from pvedge.model.weather_forecast import index_weather
from pvedge.physics.sky import clear_ghi_wm2
from pvedge.times import DAY_S
from pvedge.weather.table import weather_table
from pvtrainer.build import build_bundle
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.training.site import study_site
from pvtrainer.workers import Workers
from tests.support.forecasting import config_of, replayed, rmse
from tests.support.plants import scaled, simulate
from tests.support.sites import SITE
from tests.support.weather import MUNICH

METER = ("power_w", "current_a")
HOURLY = SITE + '[forecast]\nstep = "60m"'


def later_days(tmp_path, config, rows, leads, *, taught=None, weather=None):
    """Train on all but the last ten days of `taught`, and backtest on those of `rows`."""
    split_s = rows.end_s - 10 * DAY_S
    past = (taught or rows).between(rows.start_s, split_s)
    built = build_bundle(past, config, weather, SearchPlan(budget=1), Workers())
    (tmp_path / "model.pvm").write_bytes(built.content)
    nwp = weather and index_weather(weather, built.validation.model.layout)
    return replayed(
        config, rows.between(split_s - 5 * DAY_S, rows.end_s), leads, tmp_path / "model.pvm", split_s, nwp
    )


@pytest.mark.parametrize(
    ("kept", "unknown"),
    [(("poa_wm2",), ()), (("power_w",), ("irradiance_wm2",)), (("current_a",), ("irradiance_wm2",))],
)
def test_one_column_is_enough(tmp_path, kept, unknown):
    config = config_of(HOURLY)
    whole = simulate(config, "2026-04-01", 45)
    table = later_days(tmp_path, config, whole.without(*set(whole.columns) - set(kept)), [1])
    table["actual_w"] = whole.get("power_w")[-240:]
    assert rmse(table) < 1.15 * rmse(later_days(tmp_path, config, whole, [1]))
    for name in ("current_a", "irradiance_wm2"):
        assert np.isnan(table[name]).all() if name in unknown else np.isfinite(table[name]).all()


def test_a_clipping_tracker_in_the_southern_tropics(tmp_path):
    text = HOURLY.replace("tilt_deg = 30\nazimuth_deg = 180", 'mount = "single-axis"')
    config = config_of(text, latitude=-12.4, longitude=130.8, ac_limit_w=2000)
    table = later_days(tmp_path, config, simulate(config, "2026-09-01", 45), [1])
    assert rmse(table) < rmse(table | {"power_w": table["persistence_w"]}) < 0.1 * 3000
    assert 1950 < table["power_w"].max() <= table["power_p90_w"].max() <= 2000


def test_curtailment_and_outages_in_the_history_do_not_teach_a_low_midday(tmp_path):
    config = config_of()
    rows = simulate(config, "2026-04-01", 50).without("current_a")
    day = (rows.starts_s - rows.start_s) // DAY_S
    spoilt_w = np.where(day % 2, np.minimum(rows.get("power_w"), 1100), rows.get("power_w")) * (day % 10 != 4)
    spoilt, clean = (
        later_days(tmp_path, config, rows, [0, 4], taught=rows.with_columns(power_w=power_w))["power_w"]
        for power_w in (spoilt_w, rows.get("power_w"))
    )
    assert spoilt[clean > 1500].sum() / clean[clean > 1500].sum() == pytest.approx(1, abs=0.02)


def test_a_weather_forecast_cuts_the_error_a_day_ahead(tmp_path):
    config = config_of(HOURLY)
    rows, clear = (simulate(config, "2026-04-01", 50, cloudy=cloudy) for cloudy in (True, False))
    index = (
        rows.get("poa_wm2") / (clear.get("poa_wm2") + 1) * np.random.default_rng(0).normal(1, 0.1, rows.count)
    )
    ghi = {"ghi_wm2": index * clear_ghi_wm2(MUNICH, rows.starts_s, 3600)}
    weather = weather_table(rows.starts_s, rows.starts_s + 3600, rows.starts_s + 3600 - DAY_S, ghi)
    table = later_days(tmp_path, config, rows, [24, 25], weather=weather)
    known, not_yet = (
        rmse({n: x[table["lead_s"] == hours * 3600] for n, x in table.items()}) for hours in (24, 25)
    )
    assert known < 0.4 * not_yet


def test_a_missing_orientation_is_learned():
    rows = simulate(config_of(HOURLY.replace("180", "235")), "2026-02-01", 150)
    (plane,) = study_site(
        rows, config_of(HOURLY.replace("tilt_deg = 30\nazimuth_deg = 180", ""))
    ).model.layout.planes
    assert (plane.tilt_deg, plane.azimuth_deg) == pytest.approx((30, 235), abs=7)


@pytest.mark.parametrize(
    ("names", "factor", "note"),
    [((), 1, None), (METER, 1.5, "output stepped by +"), (("poa_wm2",), 0.7, "poa_wm2 stepped by -")],
)
def test_a_step_in_the_history_is_found_and_given_to_its_owner(names, factor, note):
    config = config_of(HOURLY)
    rows = simulate(config, "2026-03-01", 200)
    notes = study_site(scaled(rows, rows.start_s + 120 * DAY_S, factor, *names), config).notes
    steps = [line for line in notes if "stepped" in line]
    assert len(steps) == bool(note)
    assert all(line.startswith(note) and "2026-06-29" in line for line in steps)
