"""What a message means, and for how long."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.config.channel import Channel
from pvedge.config.devices import Device
from pvedge.sensors import mqtt_device
from pvedge.sensors.errors import BusError
from pvedge.sensors.mqtt_device import MqttDevice, UnusableMessageError, parse_message


def parsed(payload, **keys):
    try:
        reading = parse_message(payload, Channel(topic="t", **keys))
    except UnusableMessageError:
        return "passed over"
    return reading.quality if reading.value is None else reading.value


@pytest.mark.parametrize(
    ("payload", "keys", "right"),
    [
        (b" 2.5e3\n", {}, 2500),
        (b'"2.5"', {"scale": 1000}, 2500),
        (b'{"ENERGY": {"Power": [7, 2500]}}', {"path": "ENERGY.Power[1]"}, 2500),
        (b'[{"p": "2500"}]', {"path": "[0].p"}, 2500),
        (b'{"a.b": {"0": 2500}}', {"path": ["a.b", 0]}, 2500),
        *((text, {}, "unavailable") for text in (b"", b"nan", b"1e999", b"2,500", b"1_0", b"\xff", b"ON")),
        *((b'{"v": %b}' % v, {"path": "v"}, "unavailable") for v in (b"null", b"true", b"NaN", b"9" * 5000)),
        (b"-1", {"missing": [-1]}, "unavailable"),
        (b"", {"path": "v"}, "unavailable"),
        (b'{"v": 1}', {}, "passed over"),
        (b'{"other": 1}', {"path": "v"}, "passed over"),
        pytest.param(b"[" * 60_000, {"path": "v"}, "passed over", id="deep"),
        pytest.param(b"1" + b" " * 70_000, {}, "passed over", id="huge"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_message_is_a_number_or_nothing(payload, keys, right):
    assert parsed(payload, **keys) == right


@given(st.binary() | st.text('{}[]":,v0123456789.e-').map(str.encode), st.sampled_from([{}, {"path": "v.0"}]))
def test_no_message_raises_or_gives_a_number_that_is_not_finite(payload, keys):
    result = parsed(payload, **keys)
    assert result in ("passed over", "unavailable") or abs(result) < float("inf")


class Publisher:
    def __init__(self, monkeypatch, **keys):
        self.now_s = 0
        monkeypatch.setattr(mqtt_device, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        table = {"name": "d", "profile": "mqtt", "channels": {"power_w": {"topic": "power"}}}
        self.driver = MqttDevice(Device.model_validate(table | keys))
        self.driver.connected("broker")

    def send(self, topic, payload, retained=False, sampled=False):
        self.driver.deliver("broker", topic, payload, retained, sampled)

    def read(self, after_s=0):
        self.now_s += after_s
        try:
            reading = self.driver.read()["power_w"]
        except BusError as error:
            return error.quality
        return reading.quality if reading.value is None else reading.value


def test_a_retained_value_is_not_fresh_and_silence_turns_a_value_stale(monkeypatch):
    publisher = Publisher(monkeypatch)
    publisher.send("power", b"900", retained=True)
    assert [publisher.read(), publisher.read(121)] == ["warming_up", "stale"]
    publisher.send("power", b"2500")
    assert publisher.read(119) == 2500
    publisher.send("power", b"2500", retained=True)  # as after a reconnection
    assert publisher.read(2) == "stale"


def test_a_publisher_that_sends_only_on_change(monkeypatch):
    publisher = Publisher(monkeypatch, status_topic="status")
    publisher.send("power", b"2500", retained=True)
    publisher.send("status", b"Online", retained=True)
    assert publisher.read(3000) == 2500
    publisher.send("status", b"offline")
    assert publisher.read() == "stale"
    publisher.send("status", b"online")
    assert publisher.read() == "warming_up"
    publisher.send("power", b"900")
    assert [publisher.read(3000), publisher.read(700)] == [900, "stale"]


def test_a_value_is_not_kept_while_a_change_could_be_missed(monkeypatch):
    publisher = Publisher(monkeypatch, stale_after="1d")
    publisher.send("power", b"2500", sampled=True)
    assert [publisher.read(9), publisher.read(2)] == [2500, "stale"]
    publisher.send("power", b"900")
    publisher.driver.disconnected("broker", "lost")
    assert [publisher.read(4), publisher.read(2)] == [900, "no_reply"]


def test_a_value_goes_on_after_a_reconnection_that_shows_it_unchanged(monkeypatch):
    publisher = Publisher(monkeypatch, status_topic="status")
    publisher.send("status", b"online")
    publisher.send("power", b"2500")
    publisher.driver.disconnected("broker", "lost")
    assert publisher.read(20) == "no_reply"
    publisher.driver.connected("broker")
    publisher.send("power", b"2500", retained=True)
    assert [publisher.read(3500), publisher.read(100)] == [2500, "stale"]


@pytest.mark.parametrize(
    ("payload", "keys", "words"),
    [(b"21,5", {}, "decimal point"), (b"2500 W", {}, "unit"), (b'{"v": {"w": 1}}', {"path": "v"}, "path")],
)
def test_a_message_that_is_nearly_a_number_gets_its_remedy(payload, keys, words):
    assert words in parse_message(payload, Channel(topic="t", **keys)).advice
