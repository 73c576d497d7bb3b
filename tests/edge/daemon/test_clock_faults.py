"""The real daemon while the system clock is set under it, by libfaketime."""

import math
import os
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from pvedge.clock import Clock
from pvedge.config import load_config
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.history import History
from pvedge.forecast.result import Expected
from pvedge.publish import Publisher
from pvedge.storage.history import Record, Store
from pvedge.times import DAY_S, HOUR_S, format_time, parse_time
from tests.support.gateways import NO_BROKER, gateway, stored, succeed
from tests.support.needs import program
from tests.support.processes import wait_until
from tests.support.sites import SITE, write_config

START_S = parse_time("2026-06-10T10:00:00Z")


class SystemClock:
    """Leaves the monotonic clock alone, as NTP does."""

    def __init__(self, folder):
        program("faketime")
        self._path = folder / "faketime"
        self.offset_s = 0
        self.step(0)
        self.environment = os.environ | {
            "LD_PRELOAD": str(next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))),
            "FAKETIME_TIMESTAMP_FILE": str(self._path),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }

    def step(self, seconds):
        self.offset_s += round(seconds)
        self._path.with_suffix(".new").write_text(f"{self.offset_s:+d}")
        self._path.with_suffix(".new").replace(self._path)

    def set(self, time_s):
        self.step(math.ceil(time_s - time.time() - self.offset_s))  # never to a moment before it


def test_an_hour_back_stops_no_message_and_overwrites_no_history(tmp_path, broker):
    system, speed = SystemClock(tmp_path), 900
    with (
        gateway(tmp_path, broker, poll="20s", every="5m") as site,
        site.running(Clock(START_S, time.time(), speed), env=system.environment),
    ):
        wait_until(
            lambda: (site.state / "history.sqlite").exists() and stored(site.config).count > 5, "history"
        )
        before = stored(site.config)
        system.step(-HOUR_S / speed)
        behind = site.next("health", lambda health: not health["clock"]["ok"])
        site.module.ma[0] = 8
        assert parse_time(site.next("measurement")["time"]) < before.end_s
        assert parse_time(site.next("forecast")["issued"]) < before.end_s
        wait_until(lambda: stored(site.config).get("poa_wm2")[-1] < 400, "it stores again")
        assert site.next("health")["clock"]["ok"]
    assert "behind the history" in behind["clock"]["fault"]
    assert (site.log.count("clock: set back"), site.log.count("behind the history")) == (1, 1)
    after = stored(site.config).between(before.start_s, before.end_s)
    np.testing.assert_array_equal(after.get("poa_wm2"), before.get("poa_wm2"))


def test_years_forward_and_back_again(tmp_path, broker):
    system = SystemClock(tmp_path)
    system.set(START_S)
    with gateway(tmp_path, broker, '[store]\nkeep = "3d"') as site, site.running(env=system.environment):
        site.next("measurement")
        for year in (2036, 2026):
            count = len(site.sent("measurement"))
            system.set(parse_time(f"{year}-06-10T11:00:00Z"))
            forecast = site.next(
                "forecast", lambda forecast, year=year: forecast["issued"][:13] == f"{year}-06-10T11"
            )
            site.next(
                "measurement", lambda m, issued=forecast["issued"]: issued < m["time"] < issued[:4] + "-07"
            )
            assert forecast["energy_wh_tomorrow"] > 5000
            assert len(site.sent("measurement")) < count + 60  # no burst of the runs that were skipped
        assert site.status()["health"]["faults"] == {}
        assert site.next("measurement")["values"]["poa_wm2"] == 750
    assert (site.log.count("clock: set forward"), site.log.count("clock: set back")) == (1, 1)
    with closing(Store(site.state, read_only=True)) as store:
        assert store.newest(START_S + 900)[0].start_s == START_S
        assert store.newest(START_S + DAY_S)[0].start_s == START_S + HOUR_S


def test_a_boot_at_1970_stores_nothing_until_the_clock_is_set(tmp_path, broker):
    system = SystemClock(tmp_path)
    system.set(100)
    with gateway(tmp_path, broker) as site, site.running(env=system.environment):
        measurement = site.next("measurement", lambda m: m["values"]["poa_wm2"])
        system.step(HOUR_S)  # finishes an interval
        unset = site.next("forecast", lambda forecast: forecast["issued"][:13] == "1970-01-01T01")
        assert "has not been set" in site.status()["health"]["clock"]["fault"]
        system.set(START_S)
        forecast = site.next("forecast", lambda forecast: forecast["issued"][:4] == "2026")
        site.next("measurement", lambda m: m["time"] > forecast["issued"])
        assert site.status()["health"]["clock"]["ok"]
    assert measurement["time"][:4] == "1970"
    assert (unset["quality"], "clock is not set" in unset["notes"][0]) == ("fallback", True)
    assert not any("clock" in note for note in forecast["notes"])
    assert site.log.count("has not been set") == 1
    with closing(Store(site.state, read_only=True)) as store:
        assert store.newest(START_S) == []
        assert store.newest()[0].start_s == START_S


def test_a_clock_that_ran_hours_ahead_costs_only_the_interval_that_it_used(tmp_path):
    history = History(load_config(write_config(tmp_path)), Clock(), FaultRegistry(Clock()))
    with closing(history):
        assert history.add([Record(START_S + 10 * HOUR_S, 900, "poa_wm2", 1.0, 1.0)])
        taken = [history.add([Record(START_S + n * 900, 900, "poa_wm2", 2.0, 1.0)]) for n in range(44)]
        assert [n for n, stored in enumerate(taken) if not stored] == [40]
        assert history.read(START_S, START_S + DAY_S).get("poa_wm2")[39:42].tolist() == [2, 1, 2]


def test_nothing_from_1970_is_queued_for_a_broker_that_is_away(tmp_path):
    config = load_config(write_config(tmp_path, SITE, NO_BROKER))
    publisher = Publisher(config, Clock())
    publisher.start()
    for time_s in (100, START_S):
        publisher.measurement(time_s, {}, Expected(0, 0))
    publisher.stop()
    assert publisher.status()["queue"]["records"] == 1


@pytest.mark.parametrize("change", ["2026-03-29T01:00:00Z", "2026-10-25T01:00:00Z"])
def test_summer_time_changes_nothing(tmp_path, broker, change):
    change_s, system, speed = parse_time(change), SystemClock(tmp_path), 1800
    clock = Clock(change_s - 2 * DAY_S, time.time(), speed)
    with (
        gateway(tmp_path, broker, poll="1m", every="15m") as site,
        site.running(clock, env=system.environment | {"TZ": "Europe/Berlin"}),
    ):
        site.next("forecast")
        system.step((change_s - HOUR_S - clock.now_s()) / speed)  # however long it took to start
        site.next("forecast", lambda forecast: forecast["issued"] >= format_time(change_s + 1.25 * HOUR_S))
    issued_s = [parse_time(forecast["issued"]) for forecast in site.sent("forecast") if forecast]
    issued_s = [time_s for time_s in issued_s if time_s > change_s - 2 * HOUR_S]
    assert issued_s[0] < change_s
    assert all(0 <= later - earlier < HOUR_S for earlier, later in pairwise(issued_s))
    times = [line[:20] for line in succeed("export", "-c", site.config).splitlines()]
    assert {format_time(change_s + n * 900) for n in range(-1, 4)} <= set(times)
    assert len(set(times)) == len(times)
