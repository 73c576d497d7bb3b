"""One-minute means, from the polls to the store and the export."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from pvedge.config import load_config
from pvedge.daemon.recorder import Recorder
from pvedge.intervals import Intervals
from pvedge.quality.sample import Reading
from pvedge.storage.history import END_OF_TIME_S, FILE_NAME, Store
from pvedge.times import DAY_S, parse_time
from tests.support.gateways import pvedge, succeed
from tests.support.needs import ROOT
from tests.support.sites import SITE, loops_device, write_config

START_S = parse_time("2026-06-10T10:00:00Z")


class SetClock:
    speed, time_s = 1, START_S

    def now_s(self):
        return self.time_s


def record(config, from_s, to_s, poll_s=1):
    """One run of the daemon's recorder, in which the irradiance is 100 plus the minutes since the start."""
    config.write_text(config.read_text().replace('poll = "1s"', f'poll = "{poll_s}s"'))
    site, clock = load_config(config), SetClock()
    recorder = Recorder(site, clock)
    with closing(Store(site.state_dir)) as store:
        recorder.resume(r for r in store.newest() if r.start_s == site.interval_start_s(from_s))
        for clock.time_s in range(from_s, to_s, poll_s):
            recorder.add({"poa_wm2": Reading(100.1 + (clock.time_s - START_S) // 60)}, poll_s)
        store.write(record for records in recorder.take(END_OF_TIME_S) for record in records)


def exported(config, *flags):
    return [line[11:] for line in succeed("export", "--config", config, *flags).splitlines()[1:]]


@pytest.fixture
def config(tmp_path):
    return write_config(tmp_path, SITE, loops_device("tty"))


def test_every_minute_is_exported_across_a_restart_and_up_to_the_stop(config):
    record(config, START_S, START_S + 6 * 60)
    record(config, START_S + 7 * 60, START_S + 18 * 60)
    minutes = [minute for minute in range(18) if minute != 6]
    assert exported(config, "--step", "1m") == [f"10:{minute:02}:00Z,{100 + minute}.1" for minute in minutes]
    assert exported(config, "--step", "5m")[::3] == ["10:00:00Z,102.1", "10:15:00Z,116.1"]
    assert exported(config) == ["10:00:00Z,107.1714286"]


def test_a_slow_poll_fills_only_the_minutes_that_it_fell_in(config):
    record(config, START_S + 70, START_S + 900, poll_s=300)
    assert exported(config, "--step", "1m") == ["10:01:00Z,101.1", "10:06:00Z,106.1", "10:11:00Z,111.1"]


def test_older_history_is_kept_and_exported_as_interval_means(config):
    for day in range(3):
        record(config, START_S + day * DAY_S, START_S + day * DAY_S + 900, poll_s=60)
    with closing(Store(config.with_name("state"))) as store:
        store.prune(10 * DAY_S, 2 * DAY_S)
    done = pvedge("export", "--config", config, "--step", "1m")
    assert "1 intervals have no minutes" in done.stderr
    assert done.stdout.splitlines()[1:3] == ["2026-06-10T10:00:00Z,107.1", "2026-06-11T10:00:00Z,1540.1"]
    assert len(done.stdout.splitlines()) == 1 + 1 + 2 * 15


@pytest.mark.parametrize("step", ["30s", "0m", "7m", "1h", "one"])
def test_a_step_that_the_store_cannot_give_is_refused(config, step):
    done = pvedge("export", "--config", config, "--step", step)
    assert (done.returncode, done.stderr.startswith("pvedge: --step")) == (2, True)


def test_local_alignment_starts_hours_at_half_past_in_india(tmp_path):
    india = SITE.replace("Europe/Berlin", "Asia/Kolkata") + '[forecast]\nstep = "60m"\nalign = "local"'
    config = write_config(tmp_path, india, loops_device("tty"))
    record(config, START_S + 1800, START_S + 9000, poll_s=60)
    assert exported(config) == ["10:30:00Z,159.6", "11:30:00Z,219.6"]


KILLED_MIGRATION = """
import os, sqlite3, sys
from pathlib import Path
from pvedge.storage import history

def connect(uri, plain=history._connect):
    database = plain(uri)
    database.set_progress_handler(lambda: os._exit(9) if not next(left) else None, 1)
    return database

history._connect = connect
for folder, steps in zip(sys.argv[1::2], sys.argv[2::2]):
    if not os.fork():
        left = iter(range(int(steps), -1, -1))
        history.Store(Path(folder))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def test_the_migration_survives_a_kill_at_any_step(tmp_path):
    released = ROOT / "tests/released/1/state"
    with closing(Store(shutil.copytree(released, tmp_path / "whole"), read_only=True)) as store:
        whole = store.read(3600, minutes=True)
    folders = {steps: tmp_path / str(steps) for steps in (*range(0, 400, 4), 10**6)}
    for folder in folders.values():
        folder.mkdir()
        shutil.copy(released / FILE_NAME, folder)
    arguments = [str(word) for steps, folder in folders.items() for word in (folder, steps)]
    ends = subprocess.check_output([sys.executable, "-c", KILLED_MIGRATION, *arguments], text=True).split()
    assert (ends[0], ends[-2]) == ("9", "0")
    versions = set()
    for folder in folders.values():
        with closing(sqlite3.connect(folder / FILE_NAME)) as database:
            versions.add(database.execute("PRAGMA user_version").fetchone()[0])
        with closing(Store(folder)) as store:
            np.testing.assert_equal(store.read(3600).columns, whole.columns)
            store.add(
                Intervals(
                    0, 120, 1, {"poa_wm2": np.ones(1)}, Intervals(0, 60, 2, {"poa_wm2": np.arange(2.0)})
                )
            )
            assert list(store.read(120, 0, 120, minutes=True).detail.get("poa_wm2")) == [0, 1]
    assert versions == {1, 2}
