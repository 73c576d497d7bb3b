"""The real daemon on a disk that fails, and killed without warning."""

import os
import random
import re
import sqlite3
import time
from contextlib import closing, suppress
from dataclasses import astuple

import numpy as np
import pytest

from pvedge.calibration.records import load_entries
from pvedge.clock import Clock
from pvedge.daemon.control import ask
from pvedge.errors import RunError
from pvedge.intervals import Intervals
from pvedge.storage.history import Record, Store
from pvedge.times import DAY_S, format_time, parse_time
from tests.support.buses import SerialLine, Waveshare, rtu
from tests.support.disks import SmallDisk
from tests.support.forking import launcher
from tests.support.gateways import NO_BROKER, gateway, pvedge, steady_loops, stored, succeed
from tests.support.processes import BIN, assert_refused, run, wait_until
from tests.support.sites import SITE, rehearsal, write_config

START_S = parse_time("2026-06-10T10:00:00Z")
KILLS = int(os.environ.get("PVEDGE_KILLS", "16"))  # CI has a step with a hundred


def test_kills_lose_no_finished_interval_and_no_calibration(tmp_path):
    chance, state, said = random.Random(5), tmp_path / "state", tmp_path / "calibrate.log"
    finished, saved, asked_s = set(), set(), []
    forecast = '[forecast]\nhorizon = "1h"'
    mqtt = f'{NO_BROKER}\nmeasurement_every = "1d"'

    def output():
        return said.read_text() if said.exists() else ""

    def issued_s():
        with suppress(RunError):
            status = ask(state, "status")
            return parse_time(status["forecast"]["issued"]) if status and status["forecast"] else 0
        return 0

    with SerialLine(tmp_path / "tty", rtu({1: Waveshare(12, 15.2)})) as line, launcher() as start:
        config = write_config(tmp_path, SITE, forecast, steady_loops(line.port, "2m"), mqtt)
        for number in range(KILLS):
            # An interval passes in 50 ms, and each life starts long after the last could have ended.
            clock, asked_s[:] = Clock(parse_time("2015-01-01") + number * 35 * DAY_S, time.time(), 18_000), []
            line.mischief = lambda _, reply, clock=clock: asked_s.append(clock.now_s()) or [reply]
            kill_daemon = start(tmp_path / "daemon.log", "run", "-c", config, "--rehearse", *astuple(clock))
            if number % 4:  # the others die while they start
                first_s = wait_until(issued_s, "it has forecast")
                wait_until(lambda first_s=first_s: issued_s() >= first_s + 900, "an interval has finished")
            certificate, shown = ("--certificate", 4, 19 + number / 100), output().count("correction")
            kill_command = start(said, "calibrate", "sensor", "poa_wm2", "-c", config, *certificate)
            if number % 2:  # it saves just after it has printed its table
                wait_until(lambda shown=shown: output().count("correction") > shown, "it has calibrated")
            if number % 8 == 1:
                wait_until(lambda saved=saved: output().count("Saved as") > len(saved), "it has saved")
            time.sleep(chance.uniform(0, 0.02))
            closed_s = issued_s()
            kill_command()
            assert kill_daemon() == -9

            # Three requests in an interval, one perhaps for the modes, show that a sample was recorded.
            starts_s = [int(time_s // 900 * 900) for time_s in asked_s]
            finished |= {
                start_s for start_s in starts_s if starts_s.count(start_s) > 2 and start_s + 900 <= closed_s
            }
            saved = {int(n) for n in re.findall(r"Saved as calibration (\d+)", output())}
            assert len(load_entries(state)) >= max(saved, default=0)
    with closing(sqlite3.connect(state / "history.sqlite")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        rows = dict(database.execute("SELECT start_s, mean FROM means WHERE quantity = 'poa_wm2'"))
    assert {start_s: rows.get(start_s) for start_s in finished} == dict.fromkeys(finished, 750)
    assert len(finished) > KILLS / 5
    assert len(saved) == output().count("Saved as") > 0  # a lost one's number would be given again
    assert not list(state.glob("*damaged*"))
    assert "Traceback" not in (tmp_path / "daemon.log").read_text() + said.read_text()


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_failing_disk_costs_no_message_and_no_interval(tmp_path, broker, fault):
    with gateway(tmp_path, broker, poll="30s", every="15m") as site, closing(SmallDisk(site.state)) as disk:
        filler = disk.seen_from_outside / "filler"

        def fail():
            with suppress(OSError):
                filler.write_bytes(bytes(2_000_000))

        if fault == "read-only":  # a file system with open files cannot be made so, so it starts that way
            disk.run("mount", "-o", "remount,ro", site.state)
        with site.running(rehearsal(speed=1800), prefix=disk.prefix):
            if fault == "full":
                site.next("forecast")
                fail()
            failing = site.next("health", lambda health: health["store"]["unwritten"] >= 6)
            site.next("measurement", lambda m: m["values"]["poa_wm2"] == 750)
            refused = disk.run(
                BIN / "pvedge",
                "calibrate",
                "sensor",
                "poa_wm2",
                "-c",
                site.config,
                "--certificate",
                "4",
                "19",
                check=False,
            )
            filler.unlink() if fault == "full" else disk.run("mount", "-o", "remount,rw", site.state)
            site.next("health", lambda health: not health["faults"] and not health["store"]["unwritten"])
        exported = disk.run(BIN / "pvedge", "export", "-c", site.config).stdout
    assert not failing["store"]["ok"]
    assert site.log.count("full or read-only") == 1
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert refused.stderr.startswith(f"pvedge: {site.state}/")
    last_s = parse_time(failing["time"]) // 900 * 900
    assert all(f"{format_time(last_s - n * 900)},750,20" in exported for n in (1, 2))


def fill(folder, days, end_s=START_S):
    with closing(Store(folder)) as store:
        store.add(Intervals(end_s - days * DAY_S, 900, days * 96, {"temp_air_c": np.full(days * 96, 11.0)}))


@pytest.mark.parametrize("damage", ["header", "middle"])
def test_a_damaged_store_is_set_aside_and_what_can_be_read_is_saved(tmp_path, broker, damage):
    with gateway(tmp_path, broker, poll="30s", every="15m") as site:
        fill(site.state, 120)  # so that its middle is older than anything that a forecast reads
        succeed("calibrate", "sensor", "poa_wm2", "-c", site.config, "--certificate", 4, 19)
        path = site.state / "history.sqlite"
        content = bytearray(path.read_bytes())
        place = 0 if damage == "header" else len(content) // 2048 * 1024
        content[place : place + 1024] = b"\xa5" * 1024
        path.write_bytes(content)
        assert_refused(pvedge("export", "-c", site.config), "history.sqlite: damaged", "start the daemon")
        with site.running(rehearsal(speed=1800)):
            health = site.next("health", lambda health: health["store"]["salvaged"])
            wait_until(lambda: stored(site.config).has("poa_wm2"), "it stores again")
            site.next("measurement", lambda m: m["values"]["poa_wm2"] == 800)
    assert (site.state / health["store"]["set_aside"]).read_bytes()[place:][:1024] == b"\xa5" * 1024
    assert site.log.count("damaged (") == 1
    rescued = (stored(site.config).get("temp_air_c") == 11).sum()
    assert 120 * 96 - (0 if damage == "header" else 40) <= rescued <= 120 * 96  # a page holds up to 40
    assert health["store"]["salvaged"] >= rescued


def test_retention_and_a_restart_inside_an_interval(tmp_path, broker):
    with gateway(tmp_path, broker, '[store]\nkeep = "3d"', every="1s") as site:
        fill(site.state, 10)
        with closing(Store(site.state)) as store:  # as a clean stop at 10:07 leaves it
            store.write([Record(START_S, 900, "poa_wm2", 150.0, 0.45)])
        with site.running(Clock(START_S + 510, time.time())):
            site.next("measurement")
    with closing(Store(site.state)) as store:
        (carried,) = (record for record in store.newest(START_S + 1) if record.quantity == "poa_wm2")
        assert store.read(900).start_s == START_S // DAY_S * DAY_S - 2 * DAY_S
    added = carried.coverage - 0.45
    assert added > 0
    assert carried.mean == pytest.approx((0.45 * 150 + added * 750) / carried.coverage)


def test_a_store_of_a_later_release_is_left_alone(tmp_path):
    config = write_config(tmp_path, SITE, NO_BROKER)
    fill(tmp_path / "state", 1)
    with closing(sqlite3.connect(tmp_path / "state" / "history.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    before = (tmp_path / "state" / "history.sqlite").read_bytes()
    assert_refused(run("pvedge", "run", "-c", config), "newer pvedge (schema 99)")
    assert_refused(pvedge("export", "-c", config), "newer pvedge (schema 99)")
    assert (tmp_path / "state" / "history.sqlite").read_bytes() == before
