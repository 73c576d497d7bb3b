"""A bundle whose plant, configuration or season is no longer that of its training."""

import numpy as np
import pytest

from pvedge.config import load_config
from pvedge.intervals import Intervals
from pvedge.storage.resized import resized_at_s
from pvedge.times import DAY_S, format_time, parse_time
from tests.support.forecasting import config_of, forecaster_of, replayed, rmse
from tests.support.models import ROOF_TEST_S
from tests.support.needs import ROOT
from tests.support.plants import simulate
from tests.support.sites import SITE, write_config

RELEASED = ROOT / "tests/released/1/state/model.pvm"
STORE = '[store]\ndir = "."'
HOURLY = '[forecast]\nstep = "60m"\n'
WEST = "[[array]]\ncapacity_w = 3000\ntilt_deg = 30\nazimuth_deg = 270\n"


def clear_day_w(text, bundle, **site):
    config, start_s = config_of(text, **site), parse_time("2026-05-20")
    forecaster = forecaster_of(config, Intervals(start_s, config.forecast.step_s, 0, {}), bundle)
    return forecaster.state.frame.between(start_s, start_s + 86400).get("clear_power_w")


@pytest.mark.parametrize(
    "text",
    [SITE + WEST, SITE.replace("3000", "4500"), SITE.replace("180", "100"), SITE + "ac_limit_w = 1500\n"],
    ids=["an array added", "modules added", "turned", "a smaller inverter"],
)
@pytest.mark.parametrize("released", [False, True])
def test_a_change_of_the_arrays_wins_over_the_bundle(roof, text, released):
    text, bundle = (text + HOURLY, RELEASED) if released else (text, roof.bundle)
    true_w = simulate(config_of(text), "2026-05-20", 1, cloudy=False).get("power_w")
    assert np.abs(clear_day_w(text, bundle) - true_w).mean() < 0.1 * true_w.mean()


def test_leaving_out_an_orientation_or_correcting_it_to_what_was_found_changes_nothing(roof):
    for text in (SITE.replace("tilt_deg = 30", ""), SITE.replace("180", "183")):
        np.testing.assert_array_equal(clear_day_w(text, roof.bundle), clear_day_w(SITE, roof.bundle))


@pytest.mark.parametrize("released", [False, True])
def test_in_a_season_that_it_never_saw_a_bundle_is_no_worse_than_none(roof, released):
    config, bundle = (config_of(SITE + HOURLY), RELEASED) if released else (config_of(), roof.bundle)
    rows = simulate(config, "2026-12-01", 14, seed=3)
    day = 86400 // rows.step_s
    with_bundle, without = (rmse(replayed(config, rows, [1, day], own)) for own in (bundle, None))
    assert with_bundle < 1.03 * without


def test_the_old_plant_s_history_does_not_undo_an_added_array(roof, tmp_path):
    doubled = SITE + SITE[SITE.index("[[array]]") :]
    rows = simulate(config_of(), format_time(ROOF_TEST_S - 20 * DAY_S), 20)
    before, after = (
        forecaster_of(config_of(text), rows, roof.bundle).forecast(rows.end_s, {}) for text in (SITE, doubled)
    )
    assert after.energy_wh_tomorrow / before.energy_wh_tomorrow == pytest.approx(2, rel=0.08)
    # Without a bundle, the state folder says when it changed.
    texts = (SITE, SITE, doubled, doubled)
    since_s = [
        resized_at_s(load_config(write_config(tmp_path, text, STORE)), 100 + n)
        for n, text in enumerate(texts)
    ]
    assert since_s == [0, 0, 102, 102]
