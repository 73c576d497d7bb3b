"""The edge node on a real mosquitto. `Host` also holds each test to the session rules."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tahutils.tahu.sparkplug_b import MetricDataType
from tahutils.tahu.sparkplug_b_pb2 import Payload

from pvedge.clock import Clock
from pvedge.publish.formats import naming
from pvedge.publish.formats.sparkplug.node import EdgeNode
from pvedge.publish.formats.sparkplug.protobuf import Metric, Type, decode_booleans, encode_payload
from pvtrainer.demo.subscriber import free_port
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
from tests.support.relay import Relay, packets
from tests.support.sparkplug import REBIRTH, Host, by_name, command, properties, value_of

NODE = '[mqtt.sparkplug]\ngroup = "plant"\nonly = true\n'
WITH_HOST = NODE + 'primary_host = "scada"'
POA = "Measurement/poa_wm2"
CONNECT, PUBLISH, SUBSCRIBE, DISCONNECT = 0x10, 0x30, 0x82, 0xE0


def bd_seqs(host, kind):
    return [by_name(payload)["bdSeq"].long_value for payload in host.seen(kind)]


def readings(host, historical):
    metrics = [by_name(payload).get(POA) for payload in host.seen("NDATA")]
    return [value_of(metric) for metric in metrics if metric and metric.is_historical == historical]


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_session_from_birth_to_death(tmp_path, broker, version):
    with Host(broker) as host, Relay(broker) as relay:
        with publishing(mqtt_config(tmp_path, relay.port, f'version = "{version}"\n{NODE}')) as publisher:
            birth = by_name(host.nth("NBIRTH", 1))
            publisher.forecast(a_forecast())
            for minute, poa_wm2 in enumerate([750.5, 750.5, None, -1.25]):
                measure(publisher, poa_wm2, START_S + 60 * minute)
            host.nth("NDATA", 5)
        host.nth("NDEATH", 1)
        wait_until(lambda: list(packets(relay.sent[0]))[-1][0] == DISCONNECT, "it disconnects")
    assert retained(broker) == {}

    assert birth[POA].is_null
    assert properties(birth[POA]) == {"Quality": 0, "engUnit": "W/m²"}
    assert properties(birth["Forecast/current_a_1h"])["engUnit"] == "A"
    forecast, *measurements = map(by_name, host.seen("NDATA"))
    assert [value_of(forecast[f"Forecast/power_w_{lead}"]) for lead in ("15m", "1h", "24h")] == [
        100,
        400,
        9600,
    ]
    assert value_of(forecast["Forecast/quality"]) == "degraded"
    assert {metric.timestamp for metric in forecast.values()} == {1000 * START_S}
    curve = value_of(forecast["Forecast/curve"])
    assert (curve.num_of_columns, len(curve.rows)) == (7, 192)
    assert list(curve.types) == [MetricDataType.DateTime] * 2 + [MetricDataType.Double] * 5
    assert dict(zip(curve.columns, map(value_of, curve.rows[1].elements), strict=True)) == {
        "start": 1000 * (START_S + 900),
        "end": 1000 * (START_S + 1800),
        "power_w": 200,
        "power_p10_w": 100,
        "power_p90_w": 400,
        "current_a": None,
        "irradiance_wm2": 50,
    }
    assert list(measurements[1]) == ["Measurement/time"]  # only what changed
    assert readings(host, historical=False) == [750.5, None, -1.25]
    assert [properties(m[POA]) for m in measurements[2:]] == [{"Quality": 0}, {"Quality": 192}]

    (first, connect), (second, subscribe), *rest = packets(relay.sent[0])
    assert (first, connect[6]) == (CONNECT, {"3.1.1": 4, "5": 5}[version])
    assert connect[7] == 0b0000_1110  # a clean session, and a will at QoS 1 that is not retained
    assert version != "5" or connect[10] == 0  # no properties, so a session expiry of 0
    assert second == SUBSCRIBE
    assert subscribe.endswith(b"spBv1.0/plant/NCMD/roof-a\x01")
    assert b"NBIRTH" in next(body for kind, body in rest if kind == PUBLISH)
    assert b"NDEATH" in rest[-2][1]
    assert rest[-1][1][:1] == {"3.1.1": b"", "5": b"\x04"}[version]  # disconnect with will


def test_seq_wraps_and_a_rebirth_repeats_bdseq_with_the_current_values(tmp_path, broker):
    with Host(broker) as host, publishing(mqtt_config(tmp_path, broker, NODE)) as publisher:
        host.nth("NBIRTH", 1)
        for number in range(1, 261):
            measure(publisher, float(number))
            if number % 10 == 0:
                host.nth("NDATA", number)
        host.send(command(REBIRTH, boolean_value=True))
        rebirth = by_name(host.nth("NBIRTH", 2))
        measure(publisher, 0.0)
        assert host.nth("NDATA", 261).seq == 1
    assert [payload.seq for payload in host.seen("NDATA")[254:257]] == [255, 0, 1]
    assert bd_seqs(host, "NBIRTH") == [0, 0]
    assert value_of(rebirth[POA]) == 260


def test_no_other_command_does_anything(tmp_path, broker):
    others = [
        b"",
        b"\xff" * 50,
        command(POA, MetricDataType.Double, double_value=5),
        command(REBIRTH, int_value=1),
    ]
    with Host(broker) as host, publishing(mqtt_config(tmp_path, broker, NODE)) as publisher:
        host.nth("NBIRTH", 1)
        for payload in (
            command(REBIRTH, boolean_value=False),
            *others,
            command(REBIRTH, boolean_value=True) * 5000,
        ):
            host.send(payload)
        broker_state(publisher, "incoming_dropped", lambda count: count == 5)
        measure(publisher, 1.0)
        host.nth("NDATA", 1)
    assert len(host.seen("NBIRTH")) == 1


def test_bdseq_rises_with_each_connect_and_the_will_repeats_it(tmp_path, broker):
    with Host(broker) as host, Relay(broker) as relay:
        config = mqtt_config(tmp_path, [free_port(), relay.port], f'version = "3.1.1"\n{NODE}')
        with publishing(config):  # the port that refuses gets no CONNECT
            host.nth("NBIRTH", 1)
            relay.hang_up()
            host.nth("NBIRTH", 2)
        with publishing(config):
            host.nth("NBIRTH", 3)
        host.nth("NDEATH", 3)
    assert bd_seqs(host, "NBIRTH") == bd_seqs(host, "NDEATH") == [0, 1, 2]


def test_bdseq_wraps_after_255(tmp_path):
    config = mqtt_config(tmp_path, 1, NODE)
    node, numbers = EdgeNode(config, config.mqtt.sparkplug, Clock(), tmp_path), []
    for _ in range(258):
        numbers.append(Payload.FromString(node.will().payload).metrics[0].long_value)
        node.begin()
    assert numbers == [*range(256), 0, 1]


def test_the_primary_host_gates_the_birth_and_what_it_missed_comes_as_history(tmp_path, broker):
    with Host(broker) as host, publishing(mqtt_config(tmp_path, broker, WITH_HOST)) as publisher:
        broker_state(publisher, "fault", lambda fault: "primary host 'scada'" in (fault or ""))
        for minute in range(3):
            measure(publisher, float(minute), START_S + 60 * minute)
        publisher.forecast(a_forecast())
        assert host.seen("NBIRTH") == []
        host.announce(True, 2000)
        assert value_of(by_name(host.nth("NBIRTH", 1))[POA]) == 2
        host.nth("NDATA", 4)
        history = host.seen("NDATA")

        host.announce(False, 1999)  # the late will of the host's earlier session
        for junk in (b"OFFLINE", b'{"online": 0, "timestamp": 3000}', b"[" * 60_000):
            host.client.publish("spBv1.0/STATE/scada", junk, qos=1)
        broker_state(publisher, "incoming_dropped", lambda count: count == 3)
        measure(publisher, 50.0, START_S + 180)
        host.nth("NDATA", 5)
        assert host.seen("NDEATH") == []

        host.announce(False, 2000)
        host.nth("NDEATH", 1)
        host.announce(True, 4000)
        host.nth("NBIRTH", 2)
    assert all(metric.is_historical for payload in history for metric in payload.metrics)
    assert [by_name(p)[POA].timestamp for p in history[:3]] == [1000 * (START_S + 60 * n) for n in range(3)]
    assert (readings(host, historical=True)[:3], readings(host, historical=False)) == ([0, 1, 2], [50])
    assert len(value_of(by_name(history[3])["Forecast/curve"]).rows) == 192
    assert bd_seqs(host, "NBIRTH") == [0, 1]


def test_it_follows_the_primary_host_from_broker_to_broker(tmp_path, broker):
    with mosquitto(tmp_path) as other, Host(broker) as first, Host(other) as second:
        second.announce(True, 5000)
        with publishing(mqtt_config(tmp_path, [broker, other], WITH_HOST)):
            second.nth("NBIRTH", 1)
            assert first.seen("NBIRTH") == []
            first.announce(True, 1000)
            second.announce(False, 5000)
            second.nth("NDEATH", 1)
            first.nth("NBIRTH", 1)


def test_data_sent_into_a_dead_connection_comes_again_as_history(tmp_path, broker):
    with Host(broker) as host, Relay(broker) as relay:
        config = mqtt_config(tmp_path, relay.port, NODE)
        with publishing(config) as publisher:
            host.nth("NBIRTH", 1)
            relay.reading.clear()
            for number in range(3):
                measure(publisher, float(number))
            relay.hang_up()
            relay.reading.set()
            wait_until(lambda: len(readings(host, historical=True)) >= 3, "all three come")
    assert readings(host, historical=True) == [0, 1, 2]


def test_values_that_are_not_renewed_turn_stale_and_the_plain_topics_run_beside(
    tmp_path, broker, monkeypatch
):
    monkeypatch.setattr(naming, "SHORTEST_LIFE_S", 1)
    monkeypatch.setattr(naming, "_MISSED_PERIODS", 1)
    settings = 'measurement_every = "1s"\nsparkplug = { group = "plant", node = "PV 1", curve = false }'
    with Host(broker, node="PV 1") as host, publishing(mqtt_config(tmp_path, broker, settings)) as publisher:
        assert "Forecast/curve" not in by_name(host.nth("NBIRTH", 1))
        measure(publisher, 750.0)
        stale = by_name(host.nth("NDATA", 2))[POA]
        measure(publisher, 750.0)
        renewed = by_name(host.nth("NDATA", 3))[POA]
        assert retained(broker)[f"{ROOT}/status"] == b"online"
        assert publisher.status()["sparkplug"]["broker"]["connected"]
    assert [(value_of(m), properties(m)["Quality"]) for m in (stale, renewed)] == [(750, 500), (750, 192)]


@given(st.text(), st.floats(allow_nan=False), st.integers(-(2**63), 2**63 - 1), st.integers(0, 2**50))
def test_tahu_reads_back_any_value(text, real, whole, time_ms):
    values = {Type.STRING: text, Type.DOUBLE: real, Type.INT64: whole}
    metrics = [Metric(text, kind, time_ms, value) for kind, value in values.items()]
    decoded = Payload.FromString(encode_payload(time_ms, 0, metrics, declare=True)).metrics
    assert [value_of(metric) for metric in decoded] == [text, real, whole % 2**64]
    assert {(metric.name, metric.timestamp) for metric in decoded} == {(text, time_ms)}


@given(st.binary(max_size=30), st.integers(0, 40))
def test_a_damaged_command_gives_a_value_error_or_names(noise, at):
    whole = command(REBIRTH, boolean_value=True)
    assert decode_booleans(whole) == [(REBIRTH, True)]
    for damaged in (whole[:at], whole[:at] + noise + whole[at + 1 :]):
        with contextlib.suppress(ValueError):
            assert all(isinstance(name, str) for name, _ in decode_booleans(damaged))
