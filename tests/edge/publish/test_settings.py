"""The [mqtt] section."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from pvedge.clock import Clock
from pvedge.config import Config, load_config
from pvedge.config.mqtt import Mqtt, Sparkplug
from pvedge.errors import InputError
from pvedge.publish import Publisher
from pvedge.publish.formats.naming import root_topic
from pvedge.publish.mqtt.probe import probe_broker
from tests.support import needs
from tests.support.publishing import mqtt_config
from tests.support.sites import SITE, write_config


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('url = "http://127.0.0.1"', "url: write it like"),
        ('url = "127.0.0.1:1883"', "url: write it like"),
        ('url = "mqtt://127.0.0.1:99999"', "url: write it like"),
        ('url = "mqtt://127.0.0.1/topic"', "url: write it like"),
        ('url = "mqtt://a..b"', "url: write it like"),
        ("url = 1883", "url: write it like"),
        ("url = []", "list 1 to 8 brokers"),
        ('url = "mqtt://me:hunter2@127.0.0.1"', "use username and password_file"),
        ('url = "mqtt://me:hunter2/@127.0.0.1"', "use username and password_file"),
        ('password = "hunter2"', "did you mean 'password_file'"),
        ('password_file = "p"', "needs username"),
        ('username = "a"\nusername_file = "u"', "keep one"),
        ('username = "a"\npassword_file = "credential:../p"', "write a systemd credential like"),
        ('url = "wss://a/mqtt?token=hunter2"', "url: write it like"),
        ('url = "ws://a/m qtt"', "url: write it like"),
        ('alpn = "mqtt"', "part of TLS"),
        ('url = "mqtts://a"\nalpn = "é"', "one protocol name"),
        ('retain = "no"', "valid boolean"),
        ('sparkplug = { group = "a", curve = 1 }', 'write true (a DataSet), "json"'),
        ('key_file = "k"', "needs cert_file"),
        ('ca_file = "ca.pem"', "nothing is encrypted"),
        ('version = "4"', "'3.1.1' or '5'"),
        ('prefix = "a/#"', "without '+', '#'"),
        ('prefix = "a//b"', "no empty level"),
        ('prefix = "$SYS"', "leading $"),
        ('leads = "15m"', "write a list"),
        ('leads = ["1.5h"]', "whole minutes"),
        ('leads = ["8d"]', "1m to 7d"),
        ("queue_mb = 0", "greater than or equal to 1"),
        ('evcc = "yes"', "valid boolean"),
        ('sparkplug = { group = "a/b" }', "sparkplug.group"),
        ('sparkplug = { group = "a", node = "+" }', "sparkplug.node"),
        ("sparkplug = {}", "sparkplug.group: is missing"),
        ("sparkplug = true", "[mqtt.sparkplug]"),
        ('evcc = true\nsparkplug = { group = "a", only = true }', "remove sparkplug.only"),
    ],
)
def test_a_mistake_is_named_without_repeating_a_password(tmp_path, settings, words):
    with pytest.raises(InputError, match=re.escape(words)) as caught:
        load_config(write_config(tmp_path, SITE, "[mqtt]", settings))
    assert "[mqtt]" in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_each_scheme_has_its_usual_port():
    brokers = Mqtt.model_validate({"url": ["mqtt://a", "MQTTS://b/", "mqtt://[::1]:7"]}).brokers
    assert list(map(str, brokers)) == ["mqtt://a:1883", "mqtts://b:8883", "mqtt://[::1]:7"]
    brokers = Mqtt.model_validate({"url": ["ws://a", "wss://b/", "WSS://c:8/Ab/c"]}).brokers
    assert list(map(str, brokers)) == ["ws://a:80/mqtt", "wss://b:443/", "wss://c:8/Ab/c"]


def test_a_lead_past_the_horizon_is_refused_by_the_daemon_and_the_check(tmp_path, broker):
    config = mqtt_config(tmp_path, broker, 'leads = ["3d"]')
    with pytest.raises(InputError, match="3d is past the horizon of 2d") as caught:
        Publisher(config, Clock())
    assert probe_broker(config) == [(False, str(caught.value))]


@given(*[st.text("ab/+#$\0\n é", max_size=4) | st.text("abc", min_size=1, max_size=3)] * 2)
def test_no_accepted_name_adds_a_wildcard_or_a_level(site_id, prefix):
    site = {"id": site_id, "latitude": 0, "longitude": 0}
    try:
        config = Config.model_validate(
            {"site": site, "array": [{"capacity_w": 1}], "mqtt": {"prefix": prefix}}
        )
    except ValidationError:
        return
    levels = root_topic(config).split("/")
    assert levels == [*prefix.removesuffix("/").split("/"), site_id]
    assert all(level and not set(level) & set("+#\0\n") for level in levels)


@pytest.mark.parametrize(("section", "page"), [(Mqtt, "mqtt.md"), (Sparkplug, "sparkplug.md")])
def test_every_key_is_in_the_manual(section, page):
    text = (needs.ROOT / "docs" / page).read_text()
    assert [n for n, field in section.model_fields.items() if f"`{field.alias or n}`" not in text] == []
