"""Training on a history that is finer than the step."""

from dataclasses import replace

import pandas as pd
import pytest

from pvedge.history_csv import csv_lines
from pvedge.model.bundle import load_bundle
from pvedge.times import DAY_S
from pvtrainer.history import ReadOptions, read_history
from tests.support.forecasting import config_of, replayed, rmse
from tests.support.models import once, train
from tests.support.plants import from_readings, with_minutes, write_history
from tests.support.processes import run
from tests.support.sites import SITE, write_config


def meter():
    return with_minutes(config_of(), "2026-05-01", 36).without("poa_wm2", "current_a", "temp_air_c")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Trained on four weeks of a meter's five minute rows."""

    def make(folder):
        rows = replace(from_readings(meter().detail, 300), detail=None)
        write_config(folder, SITE)
        write_history(folder / "history.csv", rows)
        write_history(folder / "train.csv", rows.between(0, rows.end_s - 8 * DAY_S))
        train(folder)

    return once(tmp_path_factory, "five-minutes", make)


def test_a_bundle_tuned_to_five_minute_rows_serves_those_and_gains_again_from_minutes(folder):
    assert {"sky", "minutes", "minute_band"} <= set(load_bundle(folder / "model.pvm").model.networks)
    minutes = meter().between(meter().end_s - 10 * DAY_S, 2**40)
    fives = from_readings(replace(from_readings(minutes.detail, 300), detail=None), 900)
    errors = [
        rmse(replayed(config_of(), rows, [1], folder / "model.pvm"))
        for rows in (replace(minutes, detail=None), fives, minutes)
    ]
    assert errors[2] < errors[1] < 0.95 * errors[0]


def test_the_backtest_adds_the_floor_only_when_asked_and_the_report_draws_it(folder, tmp_path):
    given = (
        folder / "history.csv",
        "-c",
        folder / "site.toml",
        "--model",
        folder / "model.pvm",
        "--leads",
        "1h",
    )
    plain = run("pvtrainer", "backtest", *given, "-o", tmp_path / "plain.csv")
    done = run(
        "pvtrainer",
        "backtest",
        *given,
        "-o",
        tmp_path / "floor.csv",
        "--floor",
        "--report",
        tmp_path / "r.html",
    )
    assert (plain.returncode, done.returncode) == (0, 0), done.stderr
    table = pd.read_csv(tmp_path / "floor.csv", parse_dates=["issued", "start", "end"])
    assert list(table.columns) == [*pd.read_csv(tmp_path / "plain.csv").columns, "power_floor_w"]
    assert (table.power_floor_w.notna() == (table.issued == table.start)).all()
    first = table[table.issued == table.start].set_index("start")
    assert first.power_floor_w.between(0, first.power_w).all()
    lowest_w = (
        pd.read_csv(folder / "history.csv", index_col=0, parse_dates=True).power_w.resample("15min").min()
    )
    lit = first[first.power_w > 150]
    assert 0.015 < (lowest_w[lit.index] < lit.power_floor_w).mean() < 0.09
    assert "the lowest 5m reading fell below the floor" in done.stdout
    page = (tmp_path / "r.html").read_text()
    assert "The floor" in page
    assert "faces south" in page


def test_interval_means_before_the_minutes_are_not_taken_for_minutes(tmp_path):
    rows = with_minutes(config_of(), "2026-05-01", 6)
    upgraded_s = rows.start_s + 3 * DAY_S
    (tmp_path / "mixed.csv").write_text(
        "".join(csv_lines(rows.between(0, upgraded_s), rows.detail.between(upgraded_s, 2**40)))
    )
    detail = read_history([tmp_path / "mixed.csv"], config_of(), ReadOptions(), training=False).rows.detail
    for name in ("power_w", "poa_wm2"):
        assert [detail.between(*span).has(name) for span in ((0, upgraded_s - 900), (upgraded_s, 2**40))] == [
            False,
            True,
        ]
