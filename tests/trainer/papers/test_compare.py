"""`pvtrainer compare`."""

import os
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.times import DAY_S
from pvedge.weather.table import weather_table
from pvtrainer.cli.commands.compare import compare
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.papers.comparison.entries import list_entries
from pvtrainer.papers.comparison.hours import hourly
from pvtrainer.papers.comparison.report import write_comparison
from pvtrainer.papers.comparison.runs import list_tasks, run_tasks, saved_result
from pvtrainer.papers.comparison.scores import measures, rank
from pvtrainer.papers.comparison.split import train_test_split
from pvtrainer.papers.comparison.tables import narrowed
from pvtrainer.papers.methods.learners import Mlp
from pvtrainer.papers.methods.papers import PAPERS, Evaluation
from pvtrainer.papers.methods.searches import _trial
from pvtrainer.report.page import Table
from pvtrainer.workers import Workers
from tests.support import needs
from tests.support.browser import browser
from tests.support.plants import scaled, simulate, write_history
from tests.support.processes import BIN, run, wait_until
from tests.support.sites import SITE, write_config


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    config = load_config(write_config(folder, SITE, '[forecast]\nstep = "30m"'))
    rows = simulate(config, "2026-05-01T00:00:00Z", 41)
    write_history(folder / "history.csv", rows)
    return folder, config, rows


@pytest.fixture(scope="module")
def hours(site):
    return hourly(site[2], site[1], None)


def ranking_of(split, names, folder, seeds=1, every_set=False):
    tasks = list_tasks(split, list_entries(split, names, (), every_set), seeds, False, folder)
    return rank(split, list(zip(tasks, run_tasks(split, tasks, Workers()), strict=True)))


def test_the_measures_of_a_worked_case():
    actual, predicted = np.array([0.1, 4, 8, 10]), np.array([1.1, 3, 8, 14])
    assert measures(predicted, actual, actual + 3) == pytest.approx(
        {
            "rmse": 4.5**0.5,
            "nrmse_pct": 10 * 4.5**0.5,
            "mae": 1.5,
            "nmae_pct": 15,
            "mape_pct": (25 + 0 + 40) / 3,  # dawn is left out
            "mbe": 1,
            "sde": 3.5**0.5,
            "r2": 1 - 4.5 / actual.var(),
            "correlation": np.corrcoef(actual, predicted)[0, 1],
            "gain_pct": 100 * (1 - 4.5**0.5 / 3),
        }
    )


def test_a_narrow_terminal_gets_the_table_in_parts():
    table = Table(("Method", "A", "B", "C"), [("elm", "1.00", "2.00", "3.00")])
    assert [part.header for part in narrowed(table, 20)] == [["Method", "A", "B"], ["Method", "C"]]
    assert narrowed(table, 27) == [Table(list(table.header), [list(table.rows[0])])]


@pytest.mark.parametrize(
    ("paper", "target", "test_days", "parts", "entries"),
    [
        ("ridha", "current_a", 12, [], 12),
        ("riyadh", "power_w", 8, [], 19 * 10),
        ("kaushaley", "power_w", 7, ["1 day", "3 days"], 5),
        ("liu", "power_w", 4, [], 10),
        ("colak", "power_w", 10, ["in-sample"], 9),
    ],
)
def test_each_paper_is_tested_its_own_way_on_later_days(hours, paper, target, test_days, parts, entries):
    evaluation = PAPERS[paper].evaluation
    split = train_test_split(hours, evaluation, evaluation.published_whole_days * (paper == "liu"))
    rows_a_day = 1 if paper == "colak" else 24
    assert (split.target, list(split.parts)) == (target, parts)
    assert len(np.unique(split.test // rows_a_day)) == test_days
    assert split.training.max() // rows_a_day < split.test.min() // rows_a_day
    assert (split.persistence[split.test] == split.actual[split.test - rows_a_day]).all()
    assert len(list_entries(split, list(PAPERS[paper].methods), (), every_set=True)) == entries


def test_only_inputs_that_hold_weather_are_labelled_as_knowing_it(hours):
    entries = list_entries(train_test_split(hours, Evaluation(), 0), ["bpnn"], (), every_set=True)
    assert [entry.input_set for entry in entries if entry.weather != "known"] == ["F1", "F4", "F6"]


def test_no_fit_sees_the_test_rows_and_no_saved_run_serves_other_data(hours, tmp_path):
    split = train_test_split(hours, Evaluation(), 0)
    actual = split.actual.copy()
    actual[split.test] *= 2
    (before,), (after,) = (ranking_of(g, ["lssvm"], tmp_path) for g in (split, replace(split, actual=actual)))
    assert (before.typical.predictions == after.typical.predictions).all()
    assert before.mean("r2") > 0.99 > after.mean("r2")
    assert len(list(tmp_path.iterdir())) == 2


def test_forecast_weather_is_what_was_known_a_day_before(site, tmp_path):
    _, config, rows = site
    ends_s, ghi_wm2 = rows.starts_s + rows.step_s, {"ghi_wm2": 0.8 * rows.get("poa_wm2")}

    def split(rows, notice_s):
        weather = weather_table(rows.starts_s, ends_s, ends_s - notice_s, ghi_wm2)
        return train_test_split(hourly(rows, config, weather), Evaluation(), 3)

    with pytest.raises(InputError, match="--weather file has a day-ahead forecast for no"):
        split(rows, DAY_S // 2)
    forecast, blurred = (
        {s.entry.weather: s.typical.predictions for s in ranking_of(split(r, DAY_S), ["sda-rbf"], tmp_path)}
        for r in (rows, scaled(rows, rows.end_s - 10 * DAY_S, 1.5, "temp_air_c"))
    )
    assert (forecast["forecast"] == blurred["forecast"]).all()
    assert (forecast["known"] != blurred["known"]).any()


@pytest.mark.heavy
def test_an_interrupted_comparison_resumes(site, tmp_path):
    arguments = ("compare", site[0] / "history.csv", "-c", site[0] / "site.toml", "--out", tmp_path)
    arguments += ("--method", "elm,soa-ann", "--method", "pso-ann", "--seeds")
    with subprocess.Popen(
        [BIN / "pvtrainer", *arguments, "100"],  # far more than can finish before the signal
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        wait_until(lambda: len(list(tmp_path.glob("runs/*.npz"))) >= 4, "four runs are saved", 180)
        os.killpg(process.pid, signal.SIGINT)
        assert process.stderr.read().endswith("Interrupted. The same command goes on from here.\n")
    assert process.returncode == 130
    damaged, *kept = sorted(tmp_path.glob("runs/*.npz"), key=lambda path: path.stat().st_mtime_ns)
    damaged.write_bytes(damaged.read_bytes()[:100])
    stamps = [path.stat().st_mtime_ns for path in kept]
    done = run("pvtrainer", *arguments, 5)
    assert "of 15 runs are done already" in done.stderr
    assert damaged.stat().st_size > 100
    assert [path.stat().st_mtime_ns for path in kept] == stamps
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert table["method"].tolist() == ["elm", "pso-ann", "soa-ann"]
    assert (table["weather"] == "known").all()
    assert (table["rmse_sd"] > 0).all()
    assert f"{table['r2'][0]:.4f}" in done.stdout
    assert "a plant model's score, not a forecast's" in done.stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": ["gwo-mlp,"]}, "there is no method ''"),
        ({"paper": "smith"}, "not one of ridha"),
        ({"paper": "liu", "method": ["elm"]}, "elm is not in --paper liu"),
        ({"method": ["elm"], "inputs": ["F18"]}, "no input set 'F18'"),
        ({"method": ["elm"], "inputs": ["f2"]}, "too little of dni_wm2"),
        ({"paper": "liu", "inputs": ["F1"]}, "has its own inputs"),
        ({"method": ["elm"], "weather": "weather.csv"}, "only whole-day methods"),
        ({"out": "site.toml"}, "is a file"),
        ({"out": "no/such"}, "does not exist"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(site, options, words):
    folder = site[0]
    paths = {"out": folder / "out"} | {
        name: folder / options[name] for name in {"out", "weather"} & options.keys()
    }
    with pytest.raises(InputError, match=words):
        compare.__wrapped__([folder / "history.csv"], folder / "site.toml", ReadOptions(), **options | paths)
    assert sorted(path.name for path in folder.iterdir()) == ["history.csv", "site.toml"]


def test_too_short_a_history_is_refused(site):
    _, config, rows = site
    hours = hourly(rows.between(rows.start_s, rows.start_s + 12 * DAY_S), config, None)
    with pytest.raises(InputError, match="needs 7 to train on and 7 to test on"):
        train_test_split(hours, PAPERS["kaushaley"].evaluation, 0)


def test_tuning_beats_persistence_on_real_measurements(tmp_path):
    folder = needs.shared("data/sites/hebei-07")
    config = load_config(folder / "site.toml")
    rows = read_history([folder / "history.csv"], config, ReadOptions(), training=True).rows
    split = train_test_split(
        hourly(rows.between(rows.start_s, rows.start_s + 90 * DAY_S), config, None), Evaluation(), 0
    )
    for scored in ranking_of(split, ["imgo-pmffnn", "cso-bpnn1"], tmp_path):
        assert scored.mean("gain_pct") > 40
        assert scored.mean("r2") > 0.8
    assert saved_result(list_tasks(split, [scored.entry], 1, False, tmp_path)[0]).seconds > 0


def test_real_outliers_do_not_run_away_with_the_largest_regularised_network():
    folder = needs.shared("data/sites/lasvegas")
    config = load_config(folder / "site.toml")
    rows = read_history([folder / "history.csv"], config, ReadOptions(), training=True).rows
    hours = hourly(rows.between(rows.start_s, rows.start_s + 183 * DAY_S), config, None)
    split = train_test_split(hours, PAPERS["ridha"].evaluation, 0)
    table = np.column_stack([split.inputs["irradiance_wm2"], split.inputs["temp_air_c"], split.actual])
    table = np.nan_to_num(table[split.training])
    table = (2 * (table - table.min(axis=0)) / np.ptp(table, axis=0) - 1).astype(np.float32)
    largest, small = (
        _trial(
            Mlp("tanh", *sizes, bayesian=True, damping=0.5), table[:, :2], table[:, 2:], 0, 4, 0, True, False
        )
        for sizes in ((25, 25, 25), (3, 4, 3))
    )
    assert largest < 1.1 * small


def test_the_page_shows_five_plots_in_a_browser_and_keeps_text_as_text(hours, tmp_path):
    split, page = train_test_split(hours, Evaluation(), 0), tmp_path / "page.html"
    ranking = ranking_of(split, ["bpnn", "pso-ann"], tmp_path, seeds=2, every_set=True)
    write_comparison(page, "<b>roof</b>", split, ranking, "poa_wm2", ["<i>note</i>"])
    with browser(page) as shown:
        assert shown.find_element("tag name", "h1").text == "<b>roof</b>"
        assert not shown.find_elements("css selector", "b, i")
        assert shown.execute_script("return [...document.images].filter(i => i.naturalWidth).length") == 5
        assert shown.find_element("tag name", "td").text == f"1. {ranking[0].entry.label}"
