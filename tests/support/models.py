"""Trained bundles, made once a test run and shared between its processes. Tests must not change them."""

import fcntl
import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from pvedge.config import load_config
from pvedge.times import parse_time
from tests.support.processes import run
from tests.support.sites import SITE, write_config

ROOF_START, ROOF_TRAINED_DAYS, ROOF_DAYS = "2026-03-01T00:00:00Z", 90, 150
ROOF_TEST_S = parse_time(ROOF_START) + ROOF_TRAINED_DAYS * 86400


@dataclass(frozen=True)
class TrainedSite:
    config: Path
    history: Path  # goes on past the training rows
    bundle: Path
    summary: str


def once(tmp_path_factory, name, make):
    """A folder that `make` has filled."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / name
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            make(folder)
            (folder / "done").touch()
    return folder


def train(folder, *arguments):
    """`pvtrainer train` on the folder's train.csv and site.toml, to its model.pvm."""
    files = (folder / "train.csv", "--config", folder / "site.toml", "--out", folder / "model.pvm")
    done = run("pvtrainer", "train", *files, "--budget", 1, *arguments)
    assert done.returncode == 0, done.stderr
    (folder / "summary.txt").write_text(done.stdout)


def trained_site(folder):
    files = (folder / name for name in ("site.toml", "history.csv", "model.pvm"))
    return TrainedSite(*files, (folder / "summary.txt").read_text())


@pytest.fixture(scope="session")
def roof(tmp_path_factory):
    """`sites.SITE`, simulated with a meter, a plane sensor and a thermometer, and trained on its spring."""

    def make(folder):
        from tests.support.plants import simulate, write_history  # the edge's own tests run without pvlib

        rows = simulate(load_config(write_config(folder, SITE)), ROOF_START, ROOF_DAYS)
        write_history(folder / "history.csv", rows)
        write_history(folder / "train.csv", rows.between(rows.start_s, ROOF_TEST_S))
        train(folder)

    return trained_site(once(tmp_path_factory, "roof", make))
