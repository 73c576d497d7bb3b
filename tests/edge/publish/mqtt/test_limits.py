"""Brokers with the limits of the hosted ones, imitated with mosquitto."""

import json
import socket
import ssl
import tracemalloc
from contextlib import closing

import pytest
import trustme
from paho.mqtt.client import _WebsocketWrapper

from pvedge.config.mqtt import Address
from pvedge.publish.formats.payload_format import Message
from pvedge.publish.mqtt import access
from pvedge.publish.mqtt.connection import Connection
from pvedge.publish.mqtt.login import Login
from pvedge.publish.mqtt.probe import probe_broker
from pvedge.publish.mqtt.websocket import WebSocket
from pvtrainer.demo.subscriber import Subscriber, free_port
from tests.support.processes import mosquitto, run, wait_until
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

OPEN = "allow_anonymous true\n"
versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


@versions
def test_a_broker_without_retained_messages_is_named_and_served(tmp_path, version):
    with mosquitto(tmp_path, settings=OPEN + "retain_available false") as port, Relay(port) as relay:
        config = mqtt_config(tmp_path, port, f'version = "{version}"')
        ((ok, line),) = probe_broker(config)
        assert not ok
        assert "retain = false" in line
        with publishing(config) as publisher:
            broker_state(publisher, "fault", lambda fault: "retain = false" in (fault or ""))

        settings = f'version = "{version}"\nretain = false\nevcc = true\nhome_assistant = true'
        config = mqtt_config(tmp_path, relay.port, settings)
        assert [ok for ok, _ in probe_broker(config)] == [True]
        with publishing(config) as publisher:
            broker_state(publisher, "connected")
            with Subscriber(port) as late:
                measure(publisher, None)
                publisher.forecast(a_forecast())
                late.wait_for(f"{ROOT}/evcc")
                late.wait_for(f"{ROOT}/status", lambda status: status == "online")
                assert late.payloads(f"{ROOT}/value/poa_wm2") == [""]
                assert "offline" not in late.payloads(f"{ROOT}/status")
                relay.hang_up()
                late.wait_for(f"{ROOT}/status", lambda status: status == "offline")  # the will


def test_the_command_exits_1_and_names_retain(tmp_path):
    with mosquitto(tmp_path, settings=OPEN + "retain_available false") as port:
        done = run("pvedge", "check", "--config", mqtt_config(tmp_path, port).path)
    assert done.returncode == 1
    assert any(line.startswith("FIX") and "retain = false" in line for line in done.stdout.splitlines())


@versions
@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_the_check_tries_a_message_as_large_as_the_forecast(tmp_path, version, limit, monkeypatch):
    monkeypatch.setattr(access, "ECHO_S", 1)
    monkeypatch.setattr("pvedge.publish.mqtt.probe._SLOWEST_BYTES_PER_S", 1e9)
    with mosquitto(tmp_path, settings=f"{OPEN}{limit} 20000") as port:
        for horizon, wanted in (("12h", True), ("2d", False)):
            config = mqtt_config(tmp_path, port, f'version = "{version}"', f'horizon = "{horizon}"')
            ((ok, line),) = probe_broker(config)
            assert ok == wanted, line
        assert f"kB on {ROOT}/forecast) is too large" in line
        assert retained(port) == {}


def test_the_check_finds_a_cap_on_retained_messages_and_a_sparkplug_curve_that_is_too_large(tmp_path, broker):
    with Relay(broker, lambda _topic, payload, retain: retain and len(payload) > 20_000) as relay:
        ((ok, line),) = probe_broker(mqtt_config(tmp_path, relay.port, 'version = "3.1.1"'))
    assert not ok
    assert "will not retain a message as large" in line
    with mosquitto(tmp_path, settings=OPEN + "max_packet_size 6000") as port:
        for curve, wanted in (("false", True), ("true", False)):
            settings = f'sparkplug = {{ group = "g", only = true, curve = {curve} }}'
            ((ok, line),) = probe_broker(mqtt_config(tmp_path, port, settings))
            assert ok == wanted, line
    assert "curve = false" in line


def test_a_keepalive_that_the_broker_imposes_is_kept(tmp_path):
    with (
        mosquitto(tmp_path, settings=OPEN + "max_keepalive 10") as port,
        Relay(port) as relay,
        publishing(mqtt_config(tmp_path, relay.port, 'version = "5"\nkeepalive = "20m"')),
    ):
        pinged = b"\xd0\x00"  # PINGRESP
        wait_until(lambda: any(bytes(data).endswith(pinged) for data in relay.received), "a ping is answered")
    assert len(relay.sent) == 1


@versions
def test_acknowledgements_out_of_order_lose_and_repeat_nothing(tmp_path, broker, version):
    with publishing(mqtt_config(tmp_path, free_port())) as publisher:
        for minute in range(60):
            measure(publisher, float(minute), START_S + 60 * minute)
    relay = Relay(broker)
    relay.swaps_acknowledgements = True
    config = mqtt_config(tmp_path, relay.port, f'version = "{version}"\nreplay_per_s = 1000')
    with relay, Subscriber(broker) as subscriber:
        with publishing(config) as publisher:
            publisher.forecast(a_forecast())
            subscriber.wait_for(f"{ROOT}/history/measurement", lambda m: m["values"]["poa_wm2"] == 59)
        assert publisher.status()["queue"]["records"] == 0
    assert [m["values"]["poa_wm2"] for m in subscriber.payloads(f"{ROOT}/history/measurement")] == [
        *range(60)
    ]
    assert relay.swapped > 10
    assert len(relay.sent) == 1


def test_no_more_is_in_flight_than_a_broker_s_receive_maximum(tmp_path):
    with (
        mosquitto(tmp_path, settings=OPEN + "max_inflight_messages 2") as port,
        Subscriber(port) as subscriber,
    ):
        address = Address("127.0.0.1", port, tls=False)
        with closing(Connection(address, "5", 60, Login(None, None, None), "a").open()) as connection:
            receipt = connection.publish([Message("t", b"%d" % n) for n in range(5)])
            subscriber.wait_for("t", lambda n: n == 1)
            assert set(retained(port)) == set()  # a round trip, in which a third would have come
            assert subscriber.payloads("t") == [0, 1]
            assert connection.wait(lambda: receipt.done)


@pytest.fixture
def certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    leaf = authority.issue_cert("127.0.0.1")
    leaf.cert_chain_pems[0].write_to_path(tmp_path / "broker.pem")
    leaf.private_key_pem.write_to_path(tmp_path / "broker.key")
    return leaf


@pytest.mark.parametrize(("scheme", "version"), [("ws", "3.1.1"), ("wss", "5")])
@pytest.mark.usefixtures("certificate")
def test_websockets_carry_large_messages_both_ways(tmp_path, scheme, version):
    web, taken = free_port(), []
    listener = f"{OPEN}listener {web} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
    settings = f'version = "{version}"\n'
    if scheme == "wss":
        listener += f"certfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key"
        settings += 'ca_file = "ca.pem"'
    with mosquitto(tmp_path, settings=listener) as port, Subscriber(port) as subscriber:
        config = mqtt_config(tmp_path, f"{scheme}://127.0.0.1:{web}", settings)
        subscriber.client.publish("weather", b"1" * 70_000, qos=1, retain=True).wait_for_publish()
        with publishing(config, {"weather": taken.append}) as publisher:
            publisher.forecast(a_forecast(count=500))
            assert len(subscriber.wait_for(f"{ROOT}/forecast")["points"]) == 500
            wait_until(lambda: taken == [b"1" * 70_000], "the weather comes")
            ((ok, line),) = probe_broker(config)
        assert ok, line
        assert json.loads(retained(port)[f"{ROOT}/forecast"])["site"] == "roof-a"
    assert f"{scheme}://127.0.0.1:{web}/mqtt" in line


def test_a_port_that_does_not_speak_websockets_is_named(tmp_path, broker):
    ((ok, line),) = probe_broker(mqtt_config(tmp_path, f"ws://127.0.0.1:{broker}"))
    assert not ok
    assert "does not speak MQTT over WebSockets at /mqtt" in line


@pytest.fixture
def websocket(monkeypatch):
    """Ours, and the server's end of its socket."""
    monkeypatch.setattr(_WebsocketWrapper, "_do_handshake", lambda *_: None)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        yield WebSocket(ours, "", 0, False, "/", None), theirs


def test_a_frame_that_is_partly_written_is_not_forgotten_and_a_pong_is_masked(websocket):
    stream, server = websocket
    server.sendall(b"\x89\x00")
    with pytest.raises(BlockingIOError):
        stream.recv(1)
    assert server.recv(100)[:2] == b"\x8a\x80"
    with pytest.raises(BlockingIOError):
        stream.send(bytes(500_000))


def test_a_huge_frame_is_read_whole_without_being_held(websocket):
    stream, server = websocket
    piece, count = bytes(range(250)) * 200, 100
    server.sendall(b"\x82\x7f" + (len(piece) * count).to_bytes(8))
    tracemalloc.start()
    for _ in range(count):
        server.sendall(piece)
        assert stream.recv(len(piece)) == piece
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    server.sendall(b"\x82\x02ok")
    assert stream.recv(2) == b"ok"
    assert peak_bytes < 1_000_000


def test_alpn_is_offered(tmp_path, broker, certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate.configure_cert(context)
    context.set_alpn_protocols(["x-amzn-mqtt-ca"])
    settings = 'version = "5"\nca_file = "ca.pem"\nalpn = "x-amzn-mqtt-ca"'
    with (
        Relay(broker, tls=context) as relay,
        publishing(mqtt_config(tmp_path, f"mqtts://127.0.0.1:{relay.port}", settings)),
    ):
        wait_until(lambda: relay.protocols, "TLS is agreed")
    assert relay.protocols[0] == "x-amzn-mqtt-ca"
