"""`lstm`, `gru` and `cnn`, with PyTorch installed. deep.sh runs this under pytest."""

import numpy as np
import pandas as pd
import pytest

from pvtrainer.papers.methods import deep
from pvtrainer.papers.methods.learner import Job
from pvtrainer.papers.methods.papers import METHODS
from tests.support.needs import shared
from tests.support.processes import run

NAMES = ("lstm", "gru", "cnn")


def lagged_cases(count, seed):
    """The target is the first input of two hours before, less the second input of its own hour."""
    x = np.random.default_rng(seed).uniform(-1, 1, (count, deep.WINDOW_HOURS, 2)).astype(np.float32)
    return x.reshape(count, -1), (x[:, -3, :1] - x[:, -1, 1:]) / 2


@pytest.mark.parametrize("name", NAMES)
def test_each_learns_from_earlier_hours(name):
    fitted = METHODS[name].learner.fit(*lagged_cases(2000, 0), Job())
    x, y = lagged_cases(1500, 1)
    assert np.mean((fitted.predict(x) - y) ** 2) < 0.1 * y.var()  # the last hour alone leaves a half
    assert fitted.export is None


@pytest.mark.parametrize("name", NAMES)
def test_the_seed_decides_the_result(name, monkeypatch):
    monkeypatch.setattr(deep, "_PRACTICAL_ITERATIONS", 10)
    x, y = lagged_cases(100, 0)
    first, again, other = (METHODS[name].learner.fit(x, y, Job(seed)).predict(x) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_each_explains_most_of_a_real_plants_output(tmp_path):
    site = shared("data/sites/hebei-01")
    flags = ("--paper", "ridha", "--method", ",".join(NAMES), "--seeds", 1, "--out", tmp_path)
    done = run("pvtrainer", "compare", site / "history.csv", "--config", site / "site.toml", *flags)
    assert done.returncode == 0, done.stderr
    r2 = pd.read_csv(tmp_path / "comparison.csv", index_col="method").r2
    assert sorted(r2.index) == sorted(NAMES)
    assert r2.min() >= 0.8
    assert "left out: lstm" not in done.stdout
    assert "GRU 200 over 24 hours" in (tmp_path / "comparison.html").read_text()
