"""`pvtrainer train --method`, as a user runs it."""

import numpy as np
import pandas as pd
import pytest

from pvedge.config import load_config
from pvedge.intervals import Intervals
from pvedge.model.bundle import load_bundle
from pvedge.model.plant import calendar_inputs
from pvedge.times import DAY_S, parse_time
from pvtrainer.papers.methods.papers import METHODS
from tests.support.models import train
from tests.support.plants import simulate, write_history
from tests.support.processes import assert_refused, run
from tests.support.sites import SITE, write_config

HOURLY = '[forecast]\nstep = "60m"'


def history(folder, days):
    return simulate(load_config(write_config(folder, SITE, HOURLY)), "2026-05-01T00:00:00Z", days)


def test_every_name_in_the_papers_is_a_method():
    names = [
        f"{o}-{m}" for o in ("sso", "pso", "cso", "nna") for m in ("svr-rbf", "svr-linear", "bpnn1", "bpnn2")
    ]
    names += [f"{o}-ann" for o in ("csa", "soa", "de", "pso")] + [f"{o}-mlp" for o in ("gwo", "alo", "woa")]
    assert {*names, "imgo-pmffnn", "ann", "km-sda-abwo-rbf"} <= set(METHODS)


def test_the_calendar_runs_on_solar_time():
    row = Intervals(parse_time("2025-01-01T03:00:00Z"), 3600, 1, {})
    assert {k: v[0] for k, v in calendar_inputs(row, -120).items()} == {"month": 12, "day": 31, "hour": 19.5}


def test_a_method_becomes_the_plant_model_and_both_runtimes_serve_it(tmp_path):
    rows = history(tmp_path, 34)
    write_history(tmp_path / "train.csv", rows.between(rows.start_s, rows.start_s + 30 * DAY_S))
    train(tmp_path, "--method", "PSO-SVR-RBF")
    summary, manifest = (tmp_path / "summary.txt").read_text(), load_bundle(tmp_path / "model.pvm").manifest
    assert "The plant model: pso-svr-rbf, SVR rbf, C " in summary
    assert "inputs F14: month, day, hour, temp_air_c, poa_wm2, yesterday_power_w" in summary
    assert manifest.method == "pso-svr-rbf"
    assert manifest.networks["plant"].outputs == ("power_w", "current_a")
    assert manifest.networks["plant"].branches == (("linear", "gaussian", "linear"),)
    # The meter fails two days before the end, and so yesterday's power does on the last.
    metered = np.where(rows.starts_s < rows.end_s - 2 * DAY_S, 1, np.nan)
    failing = rows.with_columns(**{name: rows.get(name) * metered for name in ("power_w", "current_a")})
    files = (write_history(tmp_path / "all.csv", failing), "--model", tmp_path / "model.pvm")
    for runtime in ("numpy", "tflite"):
        config = write_config(tmp_path, SITE, HOURLY, f'runtime = "{runtime}"')
        done = run("pvtrainer", "backtest", *files, "-c", config, "--leads", "0m", "-o", tmp_path / "out.csv")
        assert f"inference by {runtime}" in done.stdout, done.stderr
        served = pd.read_csv(tmp_path / "out.csv")
        for name in ("power_w", "current_a"):
            actual = rows.get(name)[-len(served) :]
            assert np.abs(served[name] - actual).to_numpy().mean() < 0.04 * actual.mean()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--method", "alo-rf"), "for comparison only"),
        (("--method", "gwo-mpl"), "did you mean 'gwo-mlp'"),
        (("--as-published",), "add --method"),
        (("--method", "elm"), "poa_wm2 or ghi_wm2 beside power_w or current_a"),
    ],
)
def test_what_cannot_be_trained_is_refused(tmp_path, flags, words):
    file = write_history(tmp_path / "train.csv", history(tmp_path, 12).without("poa_wm2"))
    assert_refused(
        run("pvtrainer", "train", file, "-c", tmp_path / "site.toml", "-o", tmp_path / "m.pvm", *flags), words
    )
    assert not (tmp_path / "m.pvm").exists()
