"""Settings that the readings or common sense contradict."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from pvedge.clock import Clock
from pvedge.model.settings import contradictions
from pvedge.storage.history import Store
from pvedge.times import DAY_S, format_time
from tests.support.forecasting import config_of
from tests.support.gateways import NO_BROKER, pvedge
from tests.support.plants import house_load_w, simulate, write_history
from tests.support.processes import run
from tests.support.sites import SITE, write_config

EAST = SITE.replace("180", "100")
SYDNEY = {"latitude": -33.9, "longitude": 151.2}


@pytest.mark.parametrize(
    ("plant", "entered", "site", "mistake", "fits"),
    [
        (SITE, SITE.replace("180", "0"), {}, {}, "azimuth_deg = 180, not 0"),
        (SITE.replace("180", "225"), SITE.replace("180", "45"), {}, {}, "azimuth_deg = 225, not 45"),
        (EAST, SITE.replace("180", "260"), {}, {}, "azimuth_deg = 100, not 260"),
        (SITE.replace("180", "0"), SITE, SYDNEY, {}, "azimuth_deg = 0, not 180"),
        (SITE, SITE, {"longitude": -88.4}, {"longitude": 88.4}, "longitude = -88.4"),
        (EAST, EAST, {"longitude": 13.4}, {"longitude": -13.4}, "longitude = 13.4"),
        (SITE, SITE, {}, {"ac_limit_w": 2.5}, "ac_limit_w = 2500"),
        (SITE, SITE + "ac_limit_w = 2.5", {}, {}, "[[array]] 1 ac_limit_w = 2.5"),
        (SITE, SITE.replace("3000", "3"), {}, {}, "capacity_w = 3000"),
        (SITE, SITE, {}, {"ac_limit_w": 1200}, "or more, or leave it out"),
        (SITE, SITE + "ac_limit_w = 1200", {}, {}, "ac_limit_w in [[array]]"),
        (SITE, SITE.replace("3000", "30000"), {}, {}, ", not 30000; if the capacity is right"),
        (SITE, SITE.replace("3000", "300"), {}, {}, ", not 300; if the capacity is right"),
    ],
)
def test_a_wrong_setting_is_named_with_the_value_that_fits(plant, entered, site, mistake, fits):
    rows = simulate(config_of(plant, **site), "2026-09-01", 21)
    (found,) = contradictions(config_of(entered, **site | mistake), rows)
    assert fits in found
    assert contradictions(config_of(plant, **site), rows) == []


@pytest.mark.parametrize("start", ["2026-01-01", "2026-05-10", "2026-07-01", "2026-11-10"])
@pytest.mark.parametrize("latitude", [-33.9, 52.0])
def test_a_latitude_with_the_wrong_sign_is_named(start, latitude):
    text = SITE if latitude > 0 else SITE.replace("180", "0")
    rows = simulate(config_of(text, latitude=latitude), start, 21)
    (found,) = contradictions(config_of(text, latitude=-latitude), rows)
    assert f"it fits latitude = {latitude:g}" in found
    assert contradictions(config_of(text, latitude=latitude), rows) == []


def test_both_signs_are_named_at_once():
    rows = simulate(config_of(latitude=-34.6, longitude=-58.4), "2026-01-01", 21)
    longitude, latitude = contradictions(config_of(latitude=34.6, longitude=58.4), rows)
    assert ("longitude = -58.4" in longitude, "latitude = -34.6" in latitude) == (True, True)


@pytest.mark.parametrize("start", ["2026-01-01", "2026-06-01"])
def test_a_battery_an_export_limit_and_short_logging_are_no_wrong_settings(start):
    rows = simulate(config_of(), start, 21)
    power_w, hour, load_w = rows.get("power_w"), rows.starts_s % DAY_S / 3600, house_load_w(rows)
    for read_w in (
        np.where((hour > 14) & (hour < 22), np.maximum(power_w, load_w), power_w),
        np.minimum(power_w, load_w),
        np.minimum(power_w, 350),
        np.where((hour > 7) & (hour < 15), power_w, np.nan),
    ):
        assert contradictions(config_of(), rows.with_columns(power_w=read_w)) == []


@pytest.mark.parametrize("start", ["2026-01-01", "2026-06-01"])
@pytest.mark.parametrize("horizon", [[(60, 178, 40)], [(185, 300, 35)]], ids=["mornings", "afternoons"])
@pytest.mark.parametrize("text", [SITE, EAST, SITE.replace("180", "0")], ids=["south", "east", "north"])
def test_shade_is_not_taken_for_a_wrong_setting(start, horizon, text):
    rows = simulate(config_of(text), start, 21, horizon=horizon)
    assert contradictions(config_of(text), rows) == []


def test_check_and_the_trainer_name_them(tmp_path):
    config = write_config(tmp_path, SITE.replace("180", "0") + "ac_limit_w = 2.5\n", NO_BROKER)
    today_s = int(Clock().now_s()) // DAY_S * DAY_S
    rows = simulate(config_of(), format_time(today_s - 12 * DAY_S), 12, cloudy=False)
    with closing(Store(tmp_path / "state")) as store:
        store.add(replace(rows, columns={"power_w": rows.get("power_w")}))
    history = write_history(tmp_path / "history.csv", rows)
    backtest = run(
        "pvtrainer", "backtest", history, "-c", config, "--leads", "1h", "-o", tmp_path / "out.csv"
    )
    for said in (pvedge("check", "-c", config).stdout, backtest.stderr):
        assert "azimuth_deg = 180" in " ".join(said.split())
        assert "ac_limit_w = 2500" in " ".join(said.split())
    training = run("pvtrainer", "train", history, "-c", config, "-o", tmp_path / "model.pvm")
    assert (training.returncode, "ac_limit_w = 2500" in training.stderr) == (2, True)
