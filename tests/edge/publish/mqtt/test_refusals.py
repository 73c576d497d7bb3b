"""No message may block the rest, whatever a broker has against it. And an outage is not a refusal."""

import json
import random

import pytest

from pvedge.cli.check_broker import check_broker
from pvedge.cli.findings import FIX, NOTE, OK
from pvedge.publish.mqtt import quarantine
from pvedge.times import HOUR_S
from pvtrainer.demo.subscriber import Subscriber, free_port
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
from tests.support.sparkplug import Host, by_name, value_of

OLD = 'version = "3.1.1"\nreplay_per_s = 1000\n'
WEEK = 'horizon = "7d"\nstep = "5m"'
AS_AWS = "allow_anonymous true\nmax_packet_size 131072"
SMALL = "allow_anonymous true\nmax_packet_size 9000"
NODE = 'sparkplug = { group = "plant", only = true }'


def queue_offline(folder, values, forecast_hours=(), settings=""):
    """A measurement a minute, and a forecast before the second for each of `forecast_hours`."""
    with publishing(mqtt_config(folder, free_port(), settings)) as publisher:
        broker_state(publisher, "fault")
        for minute, value in enumerate(values):
            for hour in forecast_hours if minute == 1 else ():
                publisher.forecast(a_forecast(START_S + HOUR_S * hour))
            measure(publisher, float(value), START_S + 60 * minute)


def replayed(subscriber):
    values = [record["values"]["poa_wm2"] for record in subscriber.payloads(f"{ROOT}/history/measurement")]
    return list(dict.fromkeys(values))


def drained(publisher, set_aside):
    def is_done():
        queue = publisher.status()["queue"]
        return (queue["records"], (queue["set_aside"] or {}).get("records", 0)) == (0, set_aside)

    wait_until(is_done, f"the queue is empty, with {set_aside} set aside")
    assert publisher.status()["queue"]["dropped"] == 0


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_week_s_forecast_is_set_aside_named_and_delivered_once_the_limit_is_raised(tmp_path, version):
    port, settings = free_port(), f'version = "{version}"\nreplay_per_s = 1000'
    config, forecast = mqtt_config(tmp_path, port, settings, WEEK), a_forecast(step_s=300, count=2016)
    with publishing(config) as publisher:
        broker_state(publisher, "fault")
        publisher.forecast(forecast)
        publisher.health(START_S, {})
        measure(publisher, 1.0)
        with mosquitto(tmp_path, port, AS_AWS), Subscriber(port) as subscriber:
            drained(publisher, set_aside=1)
            health = subscriber.wait_for(
                f"{ROOT}/health", lambda h: h["queue"]["set_aside"] and len(h["broker"]["refused"]) == 2
            )
            measure(publisher, 2.0, START_S + 60)
            subscriber.wait_for(f"{ROOT}/value/poa_wm2", lambda value: value == 2)
            assert retained(port)[f"{ROOT}/value/power_w_15m"] == b"300.0"
            (verdict, limit), (note, named) = check_broker(config)
    assert {each["topic"] for each in health["broker"]["refused"]} == {
        f"{ROOT}/forecast",
        f"{ROOT}/history/forecast",
    }
    assert (verdict, note) == (FIX, NOTE)
    assert "too large" in limit
    assert "horizon" in limit
    assert "the forecast of 2026-06-10T10:00:00Z" in health["queue"]["set_aside"]["first"]
    assert health["queue"]["set_aside"]["first"] in named

    shortened = mqtt_config(tmp_path, port, settings)
    with mosquitto(tmp_path, port, AS_AWS), Subscriber(port) as subscriber:
        with publishing(shortened) as publisher:
            publisher.forecast(a_forecast())
            broker_state(publisher, "refused")  # tried once at the start
            drained(publisher, set_aside=1)
            subscriber.wait_for(f"{ROOT}/forecast")
        assert [verdict for verdict, _ in check_broker(shortened)] == [OK, NOTE]

    with mosquitto(tmp_path, port), Subscriber(port) as subscriber, publishing(shortened) as publisher:
        late = subscriber.wait_for(f"{ROOT}/history/forecast")
        drained(publisher, set_aside=0)
    assert_fits("forecast", late | {"points": late["points"][:1]})
    assert len(late["points"]) == 2016


def test_a_backlog_of_large_forecasts_costs_few_connections(tmp_path):
    queue_offline(tmp_path, range(5), range(30))
    with (
        mosquitto(tmp_path, settings=SMALL) as port,
        Subscriber(port) as subscriber,
        Relay(port) as relay,
        publishing(mqtt_config(tmp_path, relay.port, OLD)) as publisher,
    ):
        drained(publisher, set_aside=30)
        wait_until(lambda: replayed(subscriber) == [0, 1, 2, 3, 4], "the measurements come in order")
    assert len(relay.sent) <= 8


@pytest.mark.parametrize("bad", [[0], [3], [2, 3, 4], [1, 9]])
def test_only_the_records_with_the_content_that_a_broker_hangs_up_on_are_set_aside(tmp_path, broker, bad):
    values = [666000 + n if n in bad else 100000 + n for n in range(10)]
    queue_offline(tmp_path, values)
    with (
        Subscriber(broker) as subscriber,
        Relay(broker, lambda _topic, payload, _retain: b":666" in payload) as relay,
        publishing(mqtt_config(tmp_path, relay.port, OLD)) as publisher,
    ):
        drained(publisher, set_aside=len(bad))
        wait_until(lambda: replayed(subscriber) == [v for v in values if v < 666000], "the rest come")
    (kept,) = (tmp_path / "state/queue/mqtt-set-aside").glob("*.v1")
    records = [json.loads(line.split(" ", 2)[2]) for line in kept.read_text().splitlines()]
    assert [record["values"]["poa_wm2"] for record in records] == [666000 + n for n in bad]


def test_topics_that_a_broker_hangs_up_on_are_withheld_and_tried_again_later(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(quarantine, "FIRST_RETRY_S", 1)
    with (
        Subscriber(broker) as subscriber,
        Relay(broker, lambda topic, *_: "/value/power_p90" in topic) as relay,
        publishing(mqtt_config(tmp_path, relay.port, OLD + 'leads = ["15m", "1h"]')) as publisher,
    ):
        publisher.forecast(a_forecast(count=8))
        denied = broker_state(publisher, "denied", lambda topics: len(topics) == 2)
        assert denied == [f"{ROOT}/value/power_p90_w_15m", f"{ROOT}/value/power_p90_w_1h"]
        subscriber.wait_for(f"{ROOT}/value/forecast_time_s")
        relay.hangs_up_on = lambda *_: False
        assert subscriber.wait_for(f"{ROOT}/value/power_p90_w_1h", bool) == 800
        broker_state(publisher, "refused", lambda refused: not refused)


def test_an_old_curve_does_not_stay_in_the_place_of_one_that_is_refused(tmp_path):
    with (
        mosquitto(tmp_path, settings=SMALL) as port,
        Subscriber(port) as subscriber,
        publishing(mqtt_config(tmp_path, port, "evcc = true")) as publisher,
    ):
        publisher.forecast(a_forecast(count=8))
        subscriber.wait_for(f"{ROOT}/evcc")
        publisher.forecast(a_forecast(START_S + 900))
        subscriber.wait_for(f"{ROOT}/evcc", lambda slots: slots == "")


@pytest.mark.parametrize("limit", ["message_size_limit 9000", "acl_file {}"])
def test_forecasts_that_mqtt_5_refuses_do_not_hold_up_the_measurements_behind_them(tmp_path, limit):
    queue_offline(tmp_path, range(9), range(6))
    (tmp_path / "acl").write_text(f"topic readwrite #\ntopic deny {ROOT}/history/forecast\n")
    with (
        mosquitto(tmp_path, settings=f"allow_anonymous true\n{limit.format(tmp_path / 'acl')}") as port,
        Subscriber(port) as subscriber,
        publishing(mqtt_config(tmp_path, port)) as publisher,
    ):
        drained(publisher, set_aside=6)
        wait_until(lambda: replayed(subscriber) == list(range(9)), "the measurements come")


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_sparkplug_node_goes_on_without_a_curve_that_is_too_large(tmp_path, version):
    def latest():
        payloads = sorted([*host.seen("NBIRTH"), *host.seen("NDATA")], key=lambda payload: payload.timestamp)
        return {n: m for p in payloads for n, m in by_name(p).items() if not m.is_historical}

    def issued_ms():
        return value_of(latest()["Forecast/time"])

    queue_offline(tmp_path, range(3), range(2), NODE)
    with (
        mosquitto(tmp_path, settings=SMALL) as port,
        Host(port) as host,  # which also holds `seq` to have no gap
        publishing(config := mqtt_config(tmp_path, port, f'version = "{version}"\n{NODE}')) as publisher,
    ):
        drained(publisher, set_aside=2)
        publisher.forecast(a_forecast())
        broker_state(publisher, "denied")
        for hour in (1, 2, 3):  # each differs from the last, so the size is found to be the cause
            publisher.forecast(a_forecast(START_S + hour * HOUR_S))
            wait_until(lambda hour=hour: issued_ms() == 1000 * (START_S + hour * HOUR_S), "its values come")
            wait_until(
                lambda: not publisher._links[0]._quarantines[config.mqtt.brokers[0]].investigating, "it rests"
            )
        births = len(host.seen("NBIRTH"))
        publisher.forecast(a_forecast(START_S + 4 * HOUR_S))
        measure(publisher, 7.0)

        wait_until(lambda: value_of(latest()["Measurement/poa_wm2"]) == 7, "the measurement comes")
        assert value_of(latest()["Forecast/power_w_15m"]) == 100
        assert latest()["Forecast/curve"].is_null
        assert len(host.seen("NBIRTH")) == births
    metrics = [by_name(payload).get("Measurement/poa_wm2") for payload in host.seen("NDATA")]
    assert {value_of(m) for m in metrics if m and m.is_historical} >= {0, 1, 2}


def outages():
    """Each takes the number of the PUBLISH, and its size."""
    for seed in range(3):
        rng = random.Random(seed)
        yield pytest.param(lambda n, _, rng=rng: n < 400 and rng.random() < 0.03, id=f"at random {seed}")
    yield pytest.param(lambda n, _: n < 40, id="nothing passes for a while")
    cuts = []
    yield pytest.param(
        lambda _, size: size > 9000 and len(cuts) < 3 and not cuts.append(1), id="thrice in a long transfer"
    )


@pytest.mark.parametrize("is_cut", list(outages()))
def test_an_outage_is_not_taken_for_a_refusal(tmp_path, broker, is_cut, caplog):
    queue_offline(tmp_path, range(100), range(1))
    numbers = iter(range(10**6))
    with (
        Subscriber(broker) as subscriber,
        Relay(broker, lambda _topic, payload, _retain: is_cut(next(numbers), len(payload))) as relay,
        publishing(mqtt_config(tmp_path, relay.port, OLD + 'leads = ["15m"]')) as publisher,
    ):
        measure(publisher, 100.0)
        drained(publisher, set_aside=0)
        subscriber.wait_for(f"{ROOT}/value/poa_wm2")
        subscriber.wait_for(f"{ROOT}/history/forecast")
        wait_until(lambda: replayed(subscriber)[:100] == list(range(100)), "all comes, in order")
    assert len(relay.sent) > 2
    assert "refuses" not in caplog.text
    assert not (tmp_path / "state/queue/mqtt-set-aside").exists()
