"""From readings to means, and the watch over the daemon's own work."""

import contextlib
import logging
import time

import pytest

from pvedge.clock import Clock
from pvedge.config import load_config
from pvedge.daemon import supervisor
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.recorder import Recorder
from pvedge.quality.sample import Quality, Reading, Sample
from pvedge.storage.history import END_OF_TIME_S
from tests.support.sites import SITE, write_config

SILENT = Reading(None, Quality.NO_REPLY)
DEVICE = """[[device]]
name = "d"
profile = "modbus"
port = "tty"
channels.poa_wm2 = { address = 0 }
channels.wind_deg = { address = 1 }"""


@pytest.fixture
def recorder(tmp_path):
    return Recorder(load_config(write_config(tmp_path, SITE, DEVICE)), Clock(1_781_085_600, time.time()))


@pytest.fixture
def pass_time(monkeypatch):
    real = time.monotonic
    return lambda seconds: monkeypatch.setattr(time, "monotonic", lambda: real() + seconds)


@pytest.mark.parametrize(
    ("values", "measured"),
    [
        ([100, None, 300, 200, None], Sample(200)),
        ([100] * 9 + [None] * 4, Sample(None, Quality.NO_REPLY)),
        ([None] * 5 + [100], Sample(None, Quality.SPARSE)),
    ],
    ids=["lost replies", "a fault of four seconds", "too few samples"],
)
def test_a_measurement(recorder, values, measured):
    for value in values:
        recorder.add({"poa_wm2": SILENT if value is None else Reading(value)}, 1)
    assert recorder.take_measurement()["poa_wm2"] == measured


def test_an_interval_s_mean_is_weighted_by_time_and_north_stays_north(recorder):
    recorder.add({"poa_wm2": Reading(100), "wind_deg": Reading(350)}, 3)
    recorder.add({"poa_wm2": Reading(500), "wind_deg": SILENT}, 1)
    recorder.add({"poa_wm2": SILENT, "wind_deg": Reading(20)}, 3)
    (records,) = recorder.take(END_OF_TIME_S)
    assert [record[2:5] for record in records] == [("poa_wm2", 200, 4 / 900), ("wind_deg", 5, 6 / 900)]


def test_a_value_is_repeated_between_polls_until_it_is_stale(recorder, pass_time):
    recorder.add({"poa_wm2": Reading(100)}, 1)
    assert recorder.take_measurement()["poa_wm2"] == recorder.take_measurement()["poa_wm2"] == Sample(100)
    pass_time(14)
    assert recorder.take_measurement()["poa_wm2"] == Sample(None, Quality.STALE)


@pytest.mark.parametrize("stalled", ["polling", "the forecast"])
def test_the_watchdog_is_fed_only_while_both_advance(monkeypatch, pass_time, stalled):
    fed, faults = [], FaultRegistry(Clock())
    monkeypatch.setenv("WATCHDOG_USEC", "120000000")
    monkeypatch.setattr(supervisor, "notify", fed.append)
    watch = supervisor.Supervisor(faults)
    watch.expect("the forecast", 900 if stalled == "polling" else 0)
    watch.check()
    with watch.watching("polling") if stalled == "polling" else contextlib.nullcontext():
        pass_time(130)
        watch.check()
    assert (len(fed), faults.get("daemon").startswith(stalled)) == (1, True)
    watch.expect("the forecast", 900)
    watch.check()
    assert (len(fed), faults.all()) == (2, {})


def test_a_fault_that_comes_and_goes_is_logged_once_an_hour(caplog, pass_time):
    faults = FaultRegistry(Clock())
    with caplog.at_level(logging.INFO):
        for minute in range(90):
            pass_time(60 * minute)
            faults.report("device d", "silent")
            faults.clear("device d")
    assert caplog.messages == ["device d: silent", "device d: recovered"] * 2
