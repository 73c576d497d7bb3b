"""`pvtrainer train`, as a user runs it."""

import pytest

from pvedge.config import load_config
from pvedge.model.bundle import load_bundle
from pvtrainer.build import build_bundle
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import Workers
from tests.support.forecasting import config_of
from tests.support.models import train
from tests.support.plants import simulate, write_history
from tests.support.processes import assert_refused
from tests.support.sites import SITE, write_config
from tests.support.trainer import pvtrainer


def test_the_summary_names_the_winners_and_scores_them_against_persistence(roof):
    manifest = load_bundle(roof.bundle).manifest
    assert "The plant model: MLP" in roof.summary
    assert "The horizon model: MLP" in roof.summary
    assert f"{manifest.scores['1d']['skill']:+.1%}" in roof.summary
    assert manifest.scores["1d"]["skill"] > 0.05
    assert manifest.scores["0s"]["rmse_w"] < 30  # the simulated meter's noise is 1%
    assert roof.bundle.stat().st_size < 500_000


def test_a_seed_gives_the_same_rbf_bundle_on_any_number_of_cores(tmp_path):
    config = load_config(write_config(tmp_path, SITE, '[forecast]\nstep = "60m"'))
    write_history(tmp_path / "train.csv", simulate(config, "2026-05-01", 20))
    train(tmp_path, "--seed", 7, "--budget", 5, "--family", "rbf", "--quantize", "float16")
    history = read_history([tmp_path / "train.csv"], config, ReadOptions(), training=True)
    plan = SearchPlan(budget=5, seed=7, family="rbf")
    alone = build_bundle(history.rows, config, None, plan, Workers(), quantize="float16", notes=history.notes)
    assert (tmp_path / "model.pvm").read_bytes() == alone.content
    manifest = load_bundle(tmp_path / "model.pvm").manifest
    assert (manifest.quantize, manifest.networks["near"].branches[0]) == ("float16", ("gaussian", "linear"))
    assert len(manifest.training["searches"]["horizon"]["errors"]) == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("nothing.csv --out model.pvm", ["nothing.csv"]),
        ("week.csv --out model.pvm", ["too little history", "7 days", "needs 10"]),
        ("week.csv --out nowhere/model.pvm", ["nowhere", "does not exist"]),
        ("week.csv --out week.csv", ["also an input"]),
        ("week.csv --out model.pvm --quantize int4", ["--quantize", "float16"]),
        ("week.csv --out model.pvm --optimizer bees", ["--optimizer", "imgo"]),
        ("week.csv --out model.pvm --weather none.csv", ["none.csv"]),
        ("week.csv --out model.pvm --config typo.toml", ["typo.toml", "latitide", "latitude"]),
    ],
)
def test_a_mistake_gets_one_message_and_the_old_bundle_stays(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    write_history(tmp_path / "week.csv", simulate(config_of(), "2026-05-01", 7))
    (tmp_path / "typo.toml").write_text(SITE.replace("latitude", "latitide"))
    (tmp_path / "model.pvm").write_text("the old one")
    assert_refused(pvtrainer("train", "--config", write_config(tmp_path), *arguments.split()), *words)
    assert (tmp_path / "model.pvm").read_text() == "the old one"
    assert not list(tmp_path.glob(".*"))
