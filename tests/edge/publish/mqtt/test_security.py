"""Passwords, certificates and access lists on a real mosquitto, and messages that come in."""

import logging
import socket
import subprocess
import threading
import tracemalloc
from datetime import UTC, datetime

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from pvedge.clock import Clock
from pvedge.errors import InputError
from pvedge.publish import Publisher
from pvedge.publish.mqtt.probe import probe_broker
from pvtrainer.demo.subscriber import Subscriber, free_port
from tests.support.needs import program
from tests.support.processes import mosquitto, wait_until
from tests.support.publishing import (
    ROOT,
    a_forecast,
    broker_state,
    measure,
    mqtt_config,
    publishing,
    retained,
)

PASSWORD = "correct horse #é "
LOGIN = 'username = "gateway"\npassword_file = "password"\n'
OWN_CA = 'ca_file = "ca.pem"\n'
LONG_AGO = {"not_before": datetime(2001, 1, 1, tzinfo=UTC), "not_after": datetime(2002, 1, 1, tzinfo=UTC)}
FAR_OFF = {"not_before": datetime(2090, 1, 1, tzinfo=UTC), "not_after": datetime(2091, 1, 1, tzinfo=UTC)}
versions = pytest.mark.parametrize("version", ["3.1.1", "5"])


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return authority


def write_pair(folder, name, leaf):
    leaf.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
    leaf.private_key_pem.write_to_path(folder / f"{name}.key")
    return f'cert_file = "{name}.pem"\nkey_file = "{name}.key"\n'


def tls_settings(folder, leaf):
    write_pair(folder, "broker", leaf)
    return f"cafile {folder}/ca.pem\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.key\n"


def password_settings(folder):
    command = [program("mosquitto_passwd", "mosquitto"), "-c", "-b", folder / "users", "gateway", PASSWORD]
    subprocess.run(command, check=True)
    (folder / "password").write_text(PASSWORD + "\n")
    return f"password_file {folder}/users\n"


def access_list(folder, *rules):
    (folder / "acl").write_text("".join(f"topic {rule}\n" for rule in rules))
    return f"allow_anonymous true\nacl_file {folder}/acl"


def assert_told(config, caplog, words):
    """The check, the log and the status give the same cause."""
    ((ok, line),) = probe_broker(config)
    assert not ok
    assert words in line
    with publishing(config) as publisher:
        broker_state(publisher, "fault", lambda fault: words in (fault or ""))
    assert words in caplog.text


@versions
def test_own_ca_client_certificate_and_systemd_credentials(tmp_path, authority, version, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    plain = free_port()
    broker = tls_settings(tmp_path, authority.issue_cert("127.0.0.1")) + password_settings(tmp_path)
    broker += f"require_certificate true\nallow_anonymous true\nlistener {plain} 127.0.0.1"
    credentials = tmp_path / "credentials"
    credentials.mkdir()
    (credentials / "user").write_text("gateway")
    (credentials / "secret").write_bytes(f"{PASSWORD}\r\n".encode("utf-8-sig"))  # as Notepad saves it
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(credentials))
    settings = OWN_CA + write_pair(tmp_path, "gateway", authority.issue_cert("gateway"))
    settings += (
        f'version = "{version}"\nusername_file = "credential:user"\npassword_file = "credential:secret"'
    )

    with mosquitto(tmp_path, settings=broker) as port, Subscriber(plain) as subscriber:
        config = mqtt_config(tmp_path, f"mqtts://127.0.0.1:{port}", settings)
        with publishing(config) as publisher:
            publisher.forecast(a_forecast(count=5000))  # many TLS records
            publisher.health(0, {})
            subscriber.wait_for(f"{ROOT}/health", lambda health: health["broker"]["connected"])
            subscriber.wait_for(f"{ROOT}/status")
            before = retained(plain)
            ((ok, line),) = probe_broker(config)
            assert retained(plain) == before
            assert subscriber.payloads(f"{ROOT}/status") == ["online"]
            shown = [caplog.text, line, publisher.status(), config, *(m.payload for m in subscriber.messages)]

    assert ok
    assert f"MQTT {version}, certificate verified" in line
    assert f"{ROOT}/forecast" in before
    assert "horse" not in str(shown)


@versions
def test_a_wrong_password_is_named_and_a_mended_file_needs_no_restart(tmp_path, version, caplog):
    with mosquitto(tmp_path, settings=password_settings(tmp_path)) as port:
        assert_told(
            mqtt_config(tmp_path, port, f'version = "{version}"'), caplog, "wants a user and password"
        )
        config = mqtt_config(tmp_path, port, f'{LOGIN}version = "{version}"')
        (tmp_path / "password").write_text("wrong horse")
        assert_told(config, caplog, "refuses the user or password")
        with publishing(config) as publisher:
            broker_state(publisher, "fault")
            (tmp_path / "password").write_text(PASSWORD)
            assert broker_state(publisher, "connected")
    assert "horse" not in caplog.text


@pytest.mark.parametrize(
    ("name", "dates", "settings", "words"),
    [
        ("127.0.0.1", LONG_AGO, OWN_CA, "its certificate has expired"),
        ("127.0.0.1", FAR_OFF, OWN_CA, "not valid yet; check this gateway's clock"),
        ("other.test", {}, OWN_CA, "not for the name '127.0.0.1'"),
        ("127.0.0.1", {}, "", "not signed by a trusted authority"),
    ],
)
def test_a_broker_s_bad_certificate_is_named(tmp_path, authority, caplog, name, dates, settings, words):
    broker = tls_settings(tmp_path, authority.issue_cert(name, **dates)) + "allow_anonymous true"
    with mosquitto(tmp_path, settings=broker) as port:
        assert_told(mqtt_config(tmp_path, f"mqtts://127.0.0.1:{port}", settings), caplog, words)


def test_the_gateway_s_missing_or_bad_certificate_is_named(tmp_path, authority, caplog):
    broker = tls_settings(tmp_path, authority.issue_cert("127.0.0.1"))
    cases = {
        "wants a client certificate": "",
        "this gateway's certificate has expired": write_pair(
            tmp_path, "a", authority.issue_cert("a", **LONG_AGO)
        ),
        "does not trust this gateway's certificate": write_pair(tmp_path, "b", trustme.CA().issue_cert("b")),
    }
    with mosquitto(tmp_path, settings=f"{broker}require_certificate true\nallow_anonymous true") as port:
        for words, settings in cases.items():
            assert_told(mqtt_config(tmp_path, f"mqtts://127.0.0.1:{port}", OWN_CA + settings), caplog, words)
        assert_told(mqtt_config(tmp_path, port), caplog, "for TLS, use mqtts://")


def test_a_port_that_is_closed_or_not_tls_or_not_mqtt_is_named(tmp_path, broker, caplog):
    def answer_like_a_web_server():
        while client := next_client():
            with client:
                client.recv(1000)
                client.sendall(b"\x20\x01\xffHTTP/1.1 400 Bad Request\r\n\r\n")

    def next_client():
        try:
            return server.accept()[0]
        except OSError:
            return None

    assert_told(mqtt_config(tmp_path, free_port()), caplog, "cannot reach it (connection refused)")
    assert_told(mqtt_config(tmp_path, f"mqtts://127.0.0.1:{broker}"), caplog, "speak")
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer_like_a_web_server, daemon=True).start()
        assert_told(mqtt_config(tmp_path, server.getsockname()[1]), caplog, "speaks plain MQTT")
        server.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('username = "a"\npassword_file = "absent"', "absent: cannot read the password_file"),
        ('username = "a"\npassword_file = "a.key"', "exactly one line"),
        ('ca_file = "a.key"', "holds no certificate"),
        ('cert_file = "a.pem"', "a certificate and its key"),
        ('cert_file = "a.pem"\nkey_file = "b.key"', "is not the key of"),
        ('cert_file = "a.pem"\nkey_file = "locked.key"', "has a passphrase"),
    ],
)
def test_a_bad_file_is_refused_at_the_start(tmp_path, authority, settings, words):
    for name in "ab":
        write_pair(tmp_path, name, authority.issue_cert(name))
    key = serialization.load_pem_private_key((tmp_path / "a.key").read_bytes(), None)
    lock = serialization.BestAvailableEncryption(b"x")
    locked = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
    (tmp_path / "locked.key").write_bytes(locked)
    config = mqtt_config(tmp_path, f"mqtts://127.0.0.1:{free_port()}", settings)
    with pytest.raises(InputError, match=words) as caught:
        Publisher(config, Clock())
    assert probe_broker(config) == [(False, str(caught.value))]
    assert "PRIVATE" not in str(caught.value)


@versions
@pytest.mark.usefixtures("short_echo")
def test_the_check_tells_a_denied_topic_from_a_user_who_cannot_read(tmp_path, version):
    for rule, wanted, words in (
        ("read #", False, "denied the topic pvedge/"),
        ("write #", True, "may publish"),
    ):
        with mosquitto(tmp_path, settings=access_list(tmp_path, rule)) as port:
            ((ok, line),) = probe_broker(mqtt_config(tmp_path, port, f'version = "{version}"'))
        assert ok == wanted
        assert words in line


@pytest.mark.usefixtures("short_echo")
@pytest.mark.parametrize(("version", "key"), [("3.1.1", "unconfirmed"), ("5", "denied")])
def test_one_denied_topic_is_logged_once_and_the_rest_go_on(tmp_path, version, key, caplog):
    rules = access_list(tmp_path, "readwrite #", f"deny {ROOT}/forecast")
    with mosquitto(tmp_path, settings=rules) as port, Subscriber(port) as subscriber:
        config = mqtt_config(tmp_path, port, f'version = "{version}"')
        with publishing(config) as publisher:
            publisher.forecast(a_forecast())
            assert f"{ROOT}/forecast" in broker_state(publisher, key)
            publisher.forecast(a_forecast())
            measure(publisher, 750.0)
            subscriber.wait_for(f"{ROOT}/measurement")
    assert (
        len([line for line in caplog.messages if f"topic {ROOT}/forecast" in line and "denied" in line]) == 1
    )


def test_the_check_names_a_topic_that_the_daemon_is_denied_until_it_is_allowed(tmp_path):
    port = free_port()
    config, found = mqtt_config(tmp_path, port), []
    for rules in (["readwrite #", f"deny {ROOT}/value/poa_wm2"], ["readwrite #"]):
        with mosquitto(tmp_path, port, access_list(tmp_path, *rules)):
            with publishing(config) as publisher:
                broker_state(publisher, "connected")
                measure(publisher, 750.0)
            found += probe_broker(config)
    assert [ok for ok, _ in found] == [False, True]
    assert f"denied the topic {ROOT}/value/poa_wm2 (not authorized)" in found[0][1]


def test_a_forecast_over_the_broker_s_size_limit_is_reported_and_the_rest_go_on(tmp_path, caplog):
    with (
        mosquitto(tmp_path, settings="allow_anonymous true\nmax_packet_size 5000") as port,
        Subscriber(port) as subscriber,
        publishing(mqtt_config(tmp_path, port)) as publisher,
    ):
        publisher.forecast(a_forecast())
        assert subscriber.wait_for(f"{ROOT}/value/power_w_15m") == 100
        assert broker_state(publisher, "denied") == [f"{ROOT}/forecast"]
    assert "packet too large" in caplog.text


@versions
def test_oversized_and_malformed_messages_are_dropped_and_counted(tmp_path, broker, version):
    taken = []

    def listener(payload):
        taken.append(1 / int(payload))

    with Subscriber(broker, "none") as sender:
        sender.client.publish("weather", b"1" * 30_000_000, qos=1, retain=True).wait_for_publish()
        tracemalloc.start()
        with publishing(
            mqtt_config(tmp_path, broker, f'version = "{version}"'), {"weather": listener}
        ) as publisher:
            broker_state(publisher, "incoming_dropped")
            peak_bytes = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            for payload in (b"\xff", b"0", b"2"):
                sender.client.publish("weather", payload, qos=1)
            wait_until(lambda: taken, "the good message arrives")
            status = publisher.status()["broker"]
    assert taken == [0.5]
    assert (status["incoming_dropped"], status["connected"]) == (3, True)
    assert peak_bytes < 12_000_000
