"""A damaged history loses the rows on its bad pages, and no others."""

import itertools
import os
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from pvedge.clock import Clock
from pvedge.config import load_config
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.history import History
from pvedge.storage.history import Record, Store
from pvedge.storage.salvage import damaged_files, load_progress
from pvedge.times import parse_time
from tests.support.disks import SmallDisk
from tests.support.gateways import NO_BROKER, pvedge
from tests.support.interrupting import KILLED, interrupter
from tests.support.needs import ROOT
from tests.support.sites import SITE, write_config

PAGE = 1024
MOST_ROWS_A_PAGE = 40
START_S = parse_time("2025-01-01")


def records(first, count, step_s=900):
    chance = random.Random(first)
    return [
        Record(
            START_S + n * step_s, step_s, name, chance.uniform(0, 900), 1.0, chance.randbytes(step_s // 15)
        )
        for n in range(first, first + count)
        for name in ("poa_wm2", "power_w")
    ]


def make_site(folder, intervals, step_s=900):
    with closing(Store(folder / "state")) as store:
        store.write(records(0, intervals, step_s))
    return write_config(folder, SITE, NO_BROKER)


def rows(folder):
    with closing(sqlite3.connect(folder / "state/history.sqlite")) as database:
        return {row for table in ("means", "minutes") for row in database.execute(f"SELECT * FROM {table}")}


def spoil(path, start, content):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(content)


def recover(folder):
    """What the daemon does as it starts. Gives its health."""
    history = History(load_config(folder / "site.toml"), Clock(), faults := FaultRegistry(Clock()))
    with closing(history):
        history.open()
        history.verify()
        history.salvage(60)
    assert not faults.all()
    return history.health()


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    folder = tmp_path_factory.mktemp("month")
    make_site(folder, 30 * 96)
    return folder


@pytest.fixture
def site(month, tmp_path):
    shutil.copytree(month, tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_two_bad_pages_of_a_year_cost_two_pages_and_the_rest_is_counted(tmp_path, caplog):
    make_site(tmp_path, 365 * 96 if "PVEDGE_KILLS" in os.environ else 60 * 96)  # CI has a step with the year
    path, before = tmp_path / "state/history.sqlite", rows(tmp_path)
    for share in (0.1, 0.9):
        spoil(path, int(share * path.stat().st_size) // PAGE * PAGE, random.Random(1).randbytes(PAGE))
    health, after = recover(tmp_path), rows(tmp_path)
    assert after < before
    assert len(before - after) <= 2 * MOST_ROWS_A_PAGE
    means = sum(len(row) == 5 for row in after)
    assert health["salvaged"] == means
    assert f"saved {means:,} interval means and {len(after) - means:,} rows of one-minute" in caplog.text


@pytest.mark.parametrize("content", [bytes(PAGE), random.Random(2).randbytes(PAGE)], ids=["zeros", "noise"])
def test_a_bad_first_page_costs_nothing(site, content):
    before = rows(site)
    spoil(site / "state/history.sqlite", 0, content)
    assert recover(site)["set_aside"]
    assert rows(site) == before


@pytest.mark.parametrize("seed", range(6))
def test_any_bad_sectors_cost_their_pages_and_invent_no_row(site, seed):
    chance, path, before = random.Random(seed), site / "state/history.sqlite", rows(site)
    sectors = [0, *chance.sample(range(path.stat().st_size // 512), 12)]
    for sector in sectors:
        spoil(path, sector * 512, chance.choice([bytes(512), b"\xff" * 512, chance.randbytes(512)]))
    recover(site)
    assert rows(site) <= before
    assert len(before - rows(site)) <= len(sectors) * MOST_ROWS_A_PAGE


def test_a_file_that_is_cut_short_keeps_what_is_left(site):
    path, before = site / "state/history.sqlite", rows(site)
    os.truncate(path, path.stat().st_size * 3 // 4 + 100)
    recover(site)
    assert rows(site) < before
    assert len(rows(site)) > 0.74 * len(before)


def test_an_hour_s_minutes_are_saved_though_they_overflow_their_page(tmp_path):
    make_site(tmp_path, 100, 3600)
    before = rows(tmp_path)
    spoil(tmp_path / "state/history.sqlite", 0, bytes(PAGE))
    recover(tmp_path)
    assert rows(tmp_path) == before


def test_a_store_of_the_first_format_is_saved(tmp_path):
    shutil.copytree(ROOT / "tests/released/1/state", tmp_path / "state")
    write_config(tmp_path, SITE, NO_BROKER)
    with closing(sqlite3.connect(path := tmp_path / "state/history.sqlite")) as database:
        before = set(database.execute("SELECT * FROM means"))
    spoil(path, 0, bytes(100))
    recover(tmp_path)
    assert rows(tmp_path) == before


@pytest.mark.parametrize("damage", ["first page", "emptied", "early in the log"])
def test_what_only_the_log_holds_after_a_power_cut_is_saved(site, tmp_path_factory, damage):
    cut = tmp_path_factory.mktemp("cut")
    with closing(Store(site / "state")) as store:
        for number in range(5000, 5030):
            store.write(records(number, 1))
        shutil.copytree(site, cut, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*-shm"))
    path, latest = cut / "state/history.sqlite", {row for row in rows(site) if row[0] >= START_S + 5000 * 900}
    if damage == "emptied":
        os.truncate(path, 0)
    elif damage == "first page":
        spoil(path, 0, bytes(PAGE))
    else:
        spoil(path.with_name("history.sqlite-wal"), 3000, bytes(512))
        assert "its log cannot be read" in pvedge("check", "-c", cut / "site.toml").stdout
    recover(cut)
    assert latest <= rows(cut) <= rows(site)
    assert damage == "emptied" or len(rows(site) - rows(cut)) <= 2 * MOST_ROWS_A_PAGE


@pytest.mark.parametrize("change", ["deleted", "restored from a backup", "replaced by noise"])
def test_a_file_that_is_changed_under_the_daemon_costs_no_new_row(site, change):
    path, before, first = site / "state/history.sqlite", rows(site), 600 * 96
    backup = shutil.copy(path, site / "backup")
    history = History(load_config(site / "site.toml"), Clock(), faults := FaultRegistry(Clock()))
    with closing(history):
        assert history.add(records(first, 1))
        if change == "replaced by noise":
            backup.write_bytes(random.Random(1).randbytes(50_000))
        path.unlink() if change == "deleted" else backup.replace(path)
        assert history.add(records(first + 1, 1))
        history.salvage(60)
        history.verify()
    assert not faults.all()
    assert {record[:5] for n in (0, 1) for record in records(first + n, 1)} < rows(site)
    assert (before < rows(site)) == (change == "restored from a backup")


def test_a_salvage_that_is_killed_at_any_write_goes_on(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    make_site(source, 2500)  # two steps
    before = rows(source)
    spoil(source / "state/history.sqlite", 0, bytes(PAGE))
    with interrupter(tmp_path / "log") as run:
        for kill_at in itertools.count(step=1 if "PVEDGE_KILLS" in os.environ else 4):
            shutil.rmtree(site, ignore_errors=True)
            shutil.copytree(source, site)
            status = run("recover-history", site / "site.toml", kill_at=kill_at)
            recover(site)
            assert rows(site) == before, f"killed at write {kill_at}"
            (damaged,) = damaged_files(site / "state")
            assert load_progress(damaged).means == 5000
            if status != KILLED:
                break
    assert (status, kill_at > 12) == (0, True)


def test_a_salvage_waits_for_room_says_so_and_goes_on(site, tmp_path_factory):
    folder, before = tmp_path_factory.mktemp("full"), rows(site)
    spoil(site / "state/history.sqlite", 0, bytes(PAGE))
    with closing(SmallDisk(folder / "site", "8m")) as disk, interrupter(folder / "log", disk.prefix) as run:
        outside, copied = disk.seen_from_outside, []
        shutil.copytree(site, outside, dirs_exist_ok=True)
        for room_bytes in (0, random.Random(4).randrange(100_000), 2_200_000):
            disk.make_room()
            disk.fill(room_bytes)
            assert run("recover-history", folder / "site/site.toml") == 1
            copied += [load_progress(path).means for path in damaged_files(outside / "state")]
        assert 0 < copied[-1] < 30 * 96 * 2
        assert run("export", "-c", folder / "site/site.toml", "--out", folder / "part.csv") == 0
        disk.make_room()
        assert run("recover-history", folder / "site/site.toml") == 0
        shutil.rmtree(site / "state")
        shutil.copytree(outside / "state", site / "state")
    assert rows(site) == before
    assert "is not all copied yet (the disk is nearly full); make room" in (folder / "log").read_text()
    assert "history is missing until" in (folder / "log").read_text()
