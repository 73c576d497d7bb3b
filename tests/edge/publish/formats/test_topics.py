"""The plain topics, as a subscriber to a real mosquitto sees them."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.forecast.result import Expected, Points
from pvedge.publish.formats import naming
from pvedge.publish.formats.payloads import encode, forecast_payload, health_payload, measurement_payload
from pvedge.publish.formats.schemas import schemas
from pvedge.publish.formats.values import site_values
from pvedge.quality.sample import Sample
from pvtrainer.demo.subscriber import Subscriber
from tests.support.processes import wait_until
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
from tests.support.schemas import FOLDER, assert_fits


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_every_value_is_retained_under_the_prefix_and_cleared_at_a_stop(tmp_path, broker, version, caplog):
    settings = f'version = "{version}"\nprefix = "plant 1/pv/"\nleads = ["15m", "24h"]'
    root = "plant 1/pv/roof-a"
    with Subscriber(broker) as subscriber, publishing(mqtt_config(tmp_path, broker, settings)) as publisher:
        measure(publisher, 750.0)
        publisher.forecast(a_forecast())
        subscriber.wait_for(f"{root}/value/forecast_time_s")
        subscriber.wait_for(f"{root}/status")
        live = {topic.removeprefix(f"{root}/"): payload for topic, payload in retained(broker).items()}

    assert live.pop("status") == b"online"
    for name in ("measurement", "forecast"):
        assert_fits(name, json.loads(live.pop(name)))
    assert {topic.removeprefix("value/"): float(payload) for topic, payload in live.items()} == {
        "poa_wm2": 750,
        "temp_air_c": 20,
        "expected_power_w": 1500,
        "measurement_time_s": START_S,
        "power_w_15m": 100,
        "power_p10_w_15m": 50,
        "power_p90_w_15m": 200,
        "irradiance_wm2_15m": 25,
        "power_w_24h": 9600,
        "power_p10_w_24h": 4800,
        "power_p90_w_24h": 19200,
        "irradiance_wm2_24h": 2400,
        "energy_wh_today": 9000,
        "energy_wh_tomorrow": 12000,
        "energy_wh_today_so_far": 4000,
        "energy_p10_wh_tomorrow": 7000,
        "peak_power_w_today": 2500,
        "peak_time_s_today": START_S + 3600,
        "power_floor_w": 40,
        "forecast_quality": 1,
        "forecast_time_s": START_S,
    }
    assert {message.qos for message in subscriber.messages if message.topic.startswith(root)} == {1}
    after = retained(broker)
    assert set(after) == {f"{root}/{name}" for name in ("status", "measurement", "forecast")}
    assert after[f"{root}/status"] == b"offline"
    assert not (tmp_path / "state/queue/mqtt").exists()  # nothing was written while the broker answered
    assert not caplog.records


def test_a_value_that_turns_bad_is_cleared_once_and_comes_back(tmp_path, broker):
    with Subscriber(broker) as subscriber, publishing(mqtt_config(tmp_path, broker)) as publisher:
        subscriber.wait_for(f"{ROOT}/status")
        for minute, poa_wm2 in enumerate([750.0, None, None]):
            measure(publisher, poa_wm2, START_S + 60 * minute)
        subscriber.wait_for(f"{ROOT}/value/measurement_time_s", lambda time_s: time_s == START_S + 120)
        assert f"{ROOT}/value/poa_wm2" not in retained(broker)
        measure(publisher, 0.0)
        subscriber.wait_for(f"{ROOT}/value/poa_wm2", lambda value: value == 0)
        assert subscriber.payloads(f"{ROOT}/value/poa_wm2") == [750, "", 0]


def test_values_that_are_not_renewed_are_cleared(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(naming, "SHORTEST_LIFE_S", 1)
    monkeypatch.setattr(naming, "_MISSED_PERIODS", 1)
    config = mqtt_config(tmp_path, broker, 'version = "3.1.1"\nmeasurement_every = "1s"')
    with Subscriber(broker) as subscriber, publishing(config) as publisher:
        measure(publisher, 750.0)
        publisher.forecast(a_forecast())
        subscriber.wait_for(f"{ROOT}/value/measurement_time_s", lambda value: value == "")
        left = retained(broker)
    assert f"{ROOT}/value/poa_wm2" not in left
    assert {f"{ROOT}/value/power_w_15m", f"{ROOT}/measurement"} < set(left)


def test_on_mqtt_5_the_broker_expires_the_values_of_a_gateway_that_has_vanished(tmp_path, broker):
    with Relay(broker) as relay, publishing(mqtt_config(tmp_path, relay.port)) as publisher:
        measure(publisher, 750.0)
        topic = f"{ROOT}/value/poa_wm2".encode()
        (body,) = wait_until(
            lambda: [b for s in relay.sent for _, b in packets(s) if topic in b], "it is sent"
        )
    # After the topic and the packet id: five bytes of properties, an expiry of three minutes.
    assert body[2 + len(topic) + 2 :] == b"\x05\x02" + (180).to_bytes(4) + b"750.0"


def test_what_a_crash_and_an_old_configuration_left_is_cleared_before_online(tmp_path, broker):
    with Subscriber(broker) as subscriber, Relay(broker) as relay:
        old = mqtt_config(tmp_path, relay.port, 'leads = ["2h"]\nevcc = true\nhome_assistant = true')
        with publishing(old) as publisher:
            measure(publisher, 750.0)
            publisher.forecast(a_forecast())
            subscriber.wait_for(f"{ROOT}/evcc")
            relay.__exit__()
            subscriber.wait_for(f"{ROOT}/status", lambda status: status == "offline")  # the will
            broker_state(publisher, "fault")
    assert f"{ROOT}/value/power_w_2h" in retained(broker)

    with Subscriber(broker) as subscriber, publishing(mqtt_config(tmp_path, broker)):
        subscriber.wait_for(f"{ROOT}/status", lambda status: status == "online")
        assert set(retained(broker)) == {f"{ROOT}/{name}" for name in ("status", "measurement", "forecast")}
        topics = [m.topic for m in subscriber.messages if m.payload in (b"", b"online")]
        assert topics[-1] == f"{ROOT}/status"


@pytest.mark.parametrize(
    ("step_s", "late_s", "lead", "point"),
    [(900, 0, "15m", 0), (900, 5, "15m", 1), (900, 0, "1h", 3), (900, 420, "48h", 191), (3600, 0, "15m", 0)],
)
def test_a_lead_picks_the_interval_that_holds_that_moment(tmp_path, step_s, late_s, lead, point):
    values = {value.name: value for value in site_values(mqtt_config(tmp_path, 1, f'leads = ["{lead}"]'))}
    payload = forecast_payload("a", a_forecast(START_S + late_s, step_s))
    assert values[f"power_w_{lead}"].read(payload) == 100 * (point + 1)


def test_default_leads_stop_at_the_horizon(tmp_path):
    values = site_values(mqtt_config(tmp_path, 1, forecast='horizon = "2h"'))
    assert {value.lead for value in values} == {None, "15m", "1h"}


@given(st.floats() | st.sampled_from([np.nan, np.inf, -np.inf, -1e-9]))
def test_no_payload_holds_nan_or_infinity(value):
    points = Points(np.array([START_S]), *[np.array([value])] * 5)
    forecast = replace(a_forecast(), points=points, energy_wh_today=value)
    measurement = measurement_payload("a", START_S, {"poa_wm2": Sample(value)}, Expected(value, value))
    health = health_payload("a", START_S, {"a": {"b": [value, np.float64(value), np.True_]}})
    for payload in (measurement, forecast_payload("a", forecast), health):
        assert json.loads(encode(payload), parse_constant=pytest.fail) == payload
    assert b"-0.0," not in encode(measurement)


def test_the_schemas_in_the_docs_are_the_code_s():
    found = {path.name: json.loads(path.read_text()) for path in FOLDER.iterdir()}
    assert found == schemas(), "run: python -m pvedge.publish.formats.schemas docs/schemas"


def test_parts_that_are_switched_off_are_not_imported(tmp_path):
    script = (
        "import sys, pathlib, pvedge.clock, pvedge.config, pvedge.publish as p\n"
        "p.Publisher(pvedge.config.load_config(pathlib.Path(sys.argv[1])), pvedge.clock.Clock())\n"
        "print(*sys.modules)"
    )
    path = mqtt_config(tmp_path, 1, "evcc = true").path
    loaded = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    optional = [
        name for name in loaded if "sparkplug" in name or "integrations." in name or "protobuf" in name
    ]
    assert optional == ["pvedge.publish.integrations.evcc"]


def test_the_examples_in_the_manual_fit_their_schemas():
    examples = re.findall(
        r"### (\w+)\n[^#]*?```json\n(.*?)```", (FOLDER.parent / "mqtt.md").read_text(), re.S
    )
    assert [name for name, _ in examples] == ["measurement", "forecast"]
    for name, text in examples:
        assert_fits(name, json.loads(text))
