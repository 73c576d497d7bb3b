"""Building the prior, at a small fraction of its effort."""

import numpy as np

from pvedge.times import DAY_S, format_time
from pvtrainer.prior.examples import station_examples
from pvtrainer.prior.fit import fit_prior
from pvtrainer.prior.stations import read_station
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import Workers
from tests.support.forecasting import config_of
from tests.support.plants import from_readings, with_minutes, write_history
from tests.support.sites import SITE

LEVEL = SITE.replace("tilt_deg = 30", "tilt_deg = 0")


def station(folder, latitude):
    folder.mkdir()
    (folder / "site.toml").write_text(LEVEL.replace("48.1", str(latitude)))
    rows = from_readings(with_minutes(config_of(LEVEL, latitude=latitude), "2026-05-01", 16).detail, 300)
    write_history(
        folder / "history.csv",
        rows.with_columns(ghi_wm2=rows.get("poa_wm2")).without("poa_wm2", "power_w", "current_a"),
    )
    (folder / "test_from.txt").write_text(format_time(rows.end_s - 2 * DAY_S))
    return folder


def test_a_seed_gives_the_same_networks_and_scored_rows_are_left_out(tmp_path):
    folders = [station(tmp_path / str(latitude), latitude) for latitude in (35, 48)]
    assert format_time(read_station(folders[0]).rows.end_s) == (folders[0] / "test_from.txt").read_text()
    first, second = (
        fit_prior(
            [station_examples(folder, 1, 0.01) for folder in folders], SearchPlan(budget=1), Workers(), 0.005
        )
        for _ in range(2)
    )
    assert set(first.networks) == {"sky", "sky_band", "minutes", "minute_band"}
    for name, network in first.networks.items():
        np.testing.assert_array_equal(
            network.branches[0][0].weights, second.networks[name].branches[0][0].weights
        )
