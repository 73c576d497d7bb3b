"""Brokers that are down, that go away, and that stop reading."""

import itertools
import json
import subprocess
import sys
import threading
import time
import tracemalloc
from types import SimpleNamespace

import pytest

from pvedge.publish.mqtt import delivery, link
from pvedge.publish.mqtt.connection import Connection
from pvedge.publish.mqtt.probe import probe_broker
from pvedge.publish.spool import outbox
from pvedge.times import HOUR_S, parse_time
from pvtrainer.demo.subscriber import Subscriber, free_port
from tests.support import needs
from tests.support.processes import mosquitto, wait_until
from tests.support.publishing import (
    ROOT,
    START_S,
    a_forecast,
    broker_state,
    measure,
    mqtt_config,
    publishing,
    retained,
)
from tests.support.relay import Relay
from tests.support.schemas import assert_fits

FAST = "replay_per_s = 10000\n"
# Publishes from one minute up to another, at the default periods, then waits to be killed.
GATEWAY = """
import pathlib, sys
from pvedge.config import load_config
from tests.support.publishing import *
with publishing(load_config(pathlib.Path(sys.argv[1]))) as publisher:
    broker_state(publisher, "fault")
    for minute in range(int(sys.argv[2]), int(sys.argv[3])):
        if minute % 15 == 0:
            publisher.forecast(a_forecast(START_S + 60 * minute))
        measure(publisher, float(minute), START_S + 60 * minute)
        print(minute, flush=True)
    sys.stdin.read()
"""


def replayed(subscriber):
    return [record["values"]["poa_wm2"] for record in subscriber.payloads(f"{ROOT}/history/measurement")]


def queued(publisher):
    return publisher.status()["queue"]["records"]


def run_until_killed(config, first, last, killed_after):
    """Gives the last minute that the gateway had queued."""
    command = [sys.executable, "-c", GATEWAY, config.path, str(first), str(last + 1)]
    with subprocess.Popen(command, cwd=needs.ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as gateway:
        assert any(int(line) == killed_after for line in gateway.stdout)
        gateway.kill()
        return max([killed_after, *map(int, gateway.stdout.read().split(b"\n")[:-1])])


def test_72_hours_away_with_a_kill_in_the_middle_lose_no_record(tmp_path):
    port, minutes = free_port(), 72 * 60
    config = mqtt_config(tmp_path, port, FAST)
    reached = run_until_killed(config, 0, minutes - 100, killed_after=minutes // 2)  # while it writes
    run_until_killed(config, reached + 1, minutes - 1, killed_after=minutes - 1)

    with (
        mosquitto(tmp_path, port, "allow_anonymous true\nmax_queued_messages 0"),
        Subscriber(port) as subscriber,
        publishing(config) as publisher,
    ):
        measure(publisher, 9999.0, START_S + 60 * minutes)
        wait_until(lambda: queued(publisher) == 0, "the queue is empty")
        subscriber.wait_for(f"{ROOT}/history/measurement", lambda m: m["values"]["poa_wm2"] == minutes - 1)
        live = retained(port)
        assert publisher.status()["queue"]["dropped"] == 0

    # The record that was being written at the kill was made again.
    assert [minute for minute, _ in itertools.groupby(replayed(subscriber))] == list(range(minutes))
    assert len(replayed(subscriber)) <= minutes + 1
    forecasts = subscriber.payloads(f"{ROOT}/history/forecast")
    hours = [(parse_time(forecast["issued"]) - START_S) // HOUR_S for forecast in forecasts]
    assert [hour for hour, _ in itertools.groupby(hours)] == list(range(72))
    assert len(hours) <= 73
    for name in ("measurement", "forecast"):
        records = subscriber.payloads(f"{ROOT}/history/{name}")
        assert all(record["historical"] is True for record in records)
        assert_fits(name, records[0])
    assert subscriber.payloads(f"{ROOT}/value/poa_wm2")[0] == float(live[f"{ROOT}/value/poa_wm2"]) == 9999
    assert "historical" not in json.loads(live[f"{ROOT}/measurement"])
    assert [topic for topic in live if "history" in topic or "forecast" in topic] == []


def test_it_starts_without_a_broker_and_then_gives_it_the_latest_and_the_history(tmp_path, caplog):
    port = free_port()
    with publishing(mqtt_config(tmp_path, port, "replay_per_s = 0.1")) as publisher:
        broker_state(publisher, "fault")
        for number in range(5):
            measure(publisher, float(number))
        publisher.health(START_S, {})
        with mosquitto(tmp_path, port), Subscriber(port) as subscriber:
            assert subscriber.wait_for(f"{ROOT}/value/poa_wm2") == 4
            assert subscriber.wait_for(f"{ROOT}/health")["broker"]["connected"]
            wait_until(lambda: queued(publisher) < 5, "the replay begins")
    assert len([line for line in caplog.messages if "cannot reach" in line]) <= 2  # before and after


def test_the_replay_keeps_to_its_rate_while_live_data_passes(tmp_path, broker, monkeypatch):
    now_s = 0.0
    monkeypatch.setattr(delivery, "time", SimpleNamespace(monotonic=lambda: now_s))
    with publishing(mqtt_config(tmp_path, free_port())) as publisher:
        for number in range(30):
            measure(publisher, float(number))

    with Subscriber(broker) as subscriber, publishing(mqtt_config(tmp_path, broker)) as publisher:
        for now_s, count in ((0.0, 4), (0.1, 4), (0.21, 8), (0.4, 8), (0.42, 12)):  # 20 a second
            for marker in (now_s + 100, now_s + 200):
                measure(publisher, marker)
                subscriber.wait_for(f"{ROOT}/value/poa_wm2", lambda value, marker=marker: value == marker)
            wait_until(lambda count=count: len(replayed(subscriber)) >= count, "history comes")
            assert replayed(subscriber) == list(range(count))


def test_the_pause_between_rounds_doubles_up_to_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "FIRST_PAUSE_S", 1)
    monkeypatch.setattr(link, "LONGEST_PAUSE_S", 30)
    pauses_s = []

    class Hurried(threading.Event):
        def wait(self, timeout=None):
            pauses_s.append(timeout)
            return super().wait(0.001)

    monkeypatch.setattr(link, "threading", SimpleNamespace(**vars(threading) | {"Event": Hurried}))
    with publishing(mqtt_config(tmp_path, free_port())):
        wait_until(lambda: len(pauses_s) >= 8, "eight rounds have failed")
    assert all(most / 2 <= s <= most for s, most in zip(pauses_s, [1, 2, 4, 8, 16, 30, 30, 30], strict=False))


def test_it_fails_over_along_the_list(tmp_path, broker):
    first, second = free_port(), free_port()
    with Subscriber(broker) as last, mosquitto(tmp_path, second), Relay(second) as relay:
        config = mqtt_config(tmp_path, [first, relay.port, broker])
        assert [ok for ok, _ in probe_broker(config)] == [False, True, True]
        with Subscriber(second) as middle, publishing(config) as publisher:
            measure(publisher, 1.0)
            assert middle.wait_for(f"{ROOT}/value/poa_wm2") == 1
            assert not last.payloads(f"{ROOT}/status")
            relay.hang_up()
            assert last.wait_for(f"{ROOT}/value/poa_wm2") == 1
            assert broker_state(publisher, "url") == f"mqtt://127.0.0.1:{broker}"
            middle.wait_for(f"{ROOT}/status", lambda status: status == "offline")


def test_memory_stays_flat_against_a_broker_that_stops_reading_and_nothing_is_lost(tmp_path):
    def publish(numbers):
        for number in numbers:
            measure(publisher, float(number), START_S + 60 * number)
            if number % 15 == 0:
                publisher.forecast(a_forecast(START_S + 60 * number, count=48))
        return tracemalloc.get_traced_memory()[0]

    with (
        mosquitto(tmp_path, settings="allow_anonymous true\nmax_queued_messages 0") as port,
        Relay(port) as relay,
        publishing(mqtt_config(tmp_path, relay.port, FAST + 'sparkplug.group = "g"')) as publisher,
    ):
        wait_until(
            lambda: all(
                s["broker"]["connected"] for s in (publisher.status(), publisher.status()["sparkplug"])
            ),
            "both connect",
        )
        relay.reading.clear()
        tracemalloc.start()
        early_bytes, late_bytes = publish(range(300)), publish(range(300, 1500))
        tracemalloc.stop()
        assert publisher.status()["broker"]["connected"]
        with Subscriber(port) as subscriber:
            relay.hang_up()
            relay.reading.set()
            wait_until(lambda: replayed(subscriber)[-1:] == [1499], "all is replayed")
    assert replayed(subscriber) == list(range(1500))
    assert late_bytes - early_bytes < 150_000  # what it was given in between is 850 kB for each connection


def test_a_broker_that_takes_nothing_is_given_up_on(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(outbox, "ACK_TIMEOUT_S", 0.05)
    with Relay(broker) as relay, Subscriber(broker) as subscriber:
        config = mqtt_config(tmp_path, [relay.port, broker])
        config = config.model_copy(update={"mqtt": config.mqtt.model_copy(update={"keepalive_s": 1})})
        with publishing(config) as publisher:
            subscriber.wait_for(f"{ROOT}/status")
            relay.reading.clear()
            measure(publisher, 7.0)
            wait_until(lambda: replayed(subscriber) == [7], "it comes by the other broker")


def test_denied_history_stays_queued(tmp_path):
    with publishing(mqtt_config(tmp_path, free_port())) as publisher:
        measure(publisher, 1.0)
    (tmp_path / "acl").write_text(f"topic readwrite #\ntopic deny {ROOT}/history/#\n")
    with (
        mosquitto(tmp_path, settings=f"allow_anonymous true\nacl_file {tmp_path}/acl") as port,
        publishing(mqtt_config(tmp_path, port)) as publisher,
    ):
        assert broker_state(publisher, "denied") == [f"{ROOT}/history/measurement"]
    assert queued(publisher) == 1


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize(("error", "restarts"), [(RuntimeError, 0), (SystemExit, 1)])
def test_the_network_thread_outlives_an_error_and_is_restarted_if_it_dies(
    tmp_path, broker, monkeypatch, caplog, error, restarts
):
    errors, publish = [], Connection.publish

    def fail_once(self, messages):
        if errors:
            raise errors.pop()
        return publish(self, messages)

    monkeypatch.setattr(Connection, "publish", fail_once)
    with Subscriber(broker) as subscriber, publishing(mqtt_config(tmp_path, broker)) as publisher:
        subscriber.wait_for(f"{ROOT}/status")
        errors.append(error)
        measure(publisher, 7.0)
        wait_until(lambda: publisher.status() and replayed(subscriber) == [7], "the record comes after all")
        assert publisher.status()["broker"]["thread_restarts"] == restarts
    assert "the network thread" in caplog.text


def test_a_stuck_network_thread_is_reported_and_holds_up_no_call(tmp_path, broker, monkeypatch):
    entered, released = threading.Event(), threading.Event()
    listeners = {"weather": lambda _: entered.set() or released.wait()}
    with Subscriber(broker) as subscriber, publishing(mqtt_config(tmp_path, broker), listeners) as publisher:
        subscriber.wait_for(f"{ROOT}/status")
        subscriber.client.publish("weather", b"1")
        assert entered.wait(20)
        with monkeypatch.context() as later:
            later.setattr(link, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 600))
            measure(publisher, 7.0)
            assert "stuck" in publisher.status()["broker"]["fault"]
            assert queued(publisher) == 1
        released.set()
        wait_until(lambda: replayed(subscriber) == [7], "the record comes after all")
