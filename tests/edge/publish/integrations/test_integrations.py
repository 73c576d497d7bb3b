"""Home Assistant, evcc and EMHASS, against the formats that they document."""

import json
import re

import jinja2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.cli.check_broker import check_broker
from pvedge.cli.findings import NOTE
from pvedge.publish.formats import naming
from pvedge.publish.formats.payloads import forecast_payload
from pvedge.publish.integrations.emhass import runtime_parameters
from pvedge.publish.integrations.evcc import slots
from pvedge.publish.integrations.home_assistant import discovery_topic
from pvedge.times import parse_time
from pvtrainer.demo.subscriber import Subscriber, free_port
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
from tests.support.schemas import assert_fits


def test_each_switch_retains_its_payload(tmp_path, broker):
    config = mqtt_config(tmp_path, broker, "home_assistant = true\nevcc = true\nemhass = true")
    with Subscriber(broker) as subscriber, publishing(config) as publisher:
        measure(publisher, None)
        publisher.forecast(a_forecast())
        subscriber.wait_for(f"{ROOT}/emhass")
        subscriber.wait_for(f"{ROOT}/status")
        live = retained(broker)

    evcc, emhass = (json.loads(live[f"{ROOT}/{name}"]) for name in ("evcc", "emhass"))
    device = json.loads(live["homeassistant/device/pvedge-roof-a/config"])
    for name, payload in (("evcc", evcc), ("emhass", emhass), ("home-assistant", device)):
        assert_fits(name, payload)
    assert evcc[1] == {"start": "2026-06-10T10:15:00Z", "end": "2026-06-10T10:30:00Z", "value": 200}
    assert list(emhass["pv_power_forecast"].items())[:192] == [
        (slot["start"], slot["value"]) for slot in evcc
    ]
    assert len(evcc) == 192

    sensors = device["cmps"]
    states = {
        name: jinja2.Template(sensor["value_template"]).render(
            value=live.get(sensor["state_topic"], b"").decode()
        )
        for name, sensor in sensors.items()
        if sensor.get("device_class") != "timestamp"  # those call a function of Home Assistant's
    }
    assert [states[name] for name in ("poa_wm2", "temp_air_c", "power_w_1h", "forecast_quality")] == [
        "None",
        "20.0",
        "400.0",
        "degraded",
    ]
    assert all(subscriber.payloads(sensor["state_topic"]) for sensor in sensors.values())
    assert live[device["availability_topic"]] == b"online"
    assert device["dev"]["ids"]
    assert device["o"]["name"]
    for key in ("unique_id", "name"):
        assert len({sensor[key] for sensor in sensors.values()}) == len(sensors)
    assert {(s.get("device_class"), s.get("unit_of_measurement")) for s in sensors.values()} == {
        ("power", "W"),
        ("current", "A"),
        ("energy", "Wh"),
        ("irradiance", "W/m²"),
        ("temperature", "°C"),
        ("timestamp", None),
        (None, None),
    }


def test_device_ids_are_legal_and_distinct(tmp_path):
    topics = {
        discovery_topic(mqtt_config(tmp_path, 1, f'prefix = "{p}"')) for p in ("a.b", "a_b", "a b", "é")
    }
    assert len(topics) == 4
    assert all(re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", topic) for topic in topics)


@given(st.sampled_from([1, 5, 10, 15, 20, 45, 60]), st.integers(0, 86_400), st.integers(1, 100))
def test_evcc_gets_quarter_hours_that_keep_the_energy_at_any_step(step_min, late_s, count):
    forecast = a_forecast(START_S + late_s, 60 * step_min, count)
    first_s = forecast.points.start_s[0]
    by_minute_w = np.repeat(forecast.points.power_w, step_min)
    watts, watt_hours = (slots(forecast_payload("a", forecast), unit) for unit in ("W", "Wh"))
    covered = 0
    for slot, energy in zip(watts, watt_hours, strict=True):
        start_s, end_s = parse_time(slot["start"]), parse_time(slot["end"])
        minutes_w = by_minute_w[max(start_s - first_s, 0) // 60 : (end_s - first_s) // 60]
        covered += len(minutes_w)
        assert (start_s % 900, end_s - start_s) == (0, 900)
        assert slot["value"] == pytest.approx(minutes_w.mean(), abs=0.06)
        assert energy["value"] == pytest.approx(minutes_w.mean() / 4, abs=0.06)
    assert covered == len(by_minute_w)


def test_an_unknown_power_is_never_null():
    forecast = a_forecast(count=3)
    forecast.points.power_w[1] = np.nan
    payload = forecast_payload("a", forecast)
    assert list(runtime_parameters(payload)["pv_power_forecast"].values())[:3] == [100, 0, 300]
    assert [slot["value"] for slot in slots(payload, "W")] == [100, 0, 300]


@given(st.sampled_from([1, 5, 15, 45, 60]), st.integers(0, 86_400), st.integers(1, 30))
def test_emhass_gets_the_p10_and_two_hours_of_zeros_at_the_end(step_min, late_s, count):
    forecast = a_forecast(START_S + late_s, 60 * step_min, count)
    body = runtime_parameters(forecast_payload("a", forecast))
    median, p10 = body["pv_power_forecast"], body["pv_power_forecast_p10"]
    assert list(median) == list(p10)
    assert set(np.diff(list(map(parse_time, median)))) == {60 * step_min}
    zeros = [0] * -(-120 // step_min)
    assert list(median.values()) == [*forecast.points.power_w, *zeros]
    assert list(p10.values()) == [*forecast.points.power_p10_w, *zeros]


CURVES = {f"{ROOT}/evcc", f"{ROOT}/emhass"}


def test_the_curves_expire_on_mqtt_5_and_are_cleared_at_a_stop(tmp_path, broker):
    with Subscriber(broker) as subscriber, Relay(broker) as relay:
        with publishing(mqtt_config(tmp_path, relay.port, "evcc = true\nemhass = true")) as publisher:
            publisher.forecast(a_forecast())
            subscriber.wait_for(f"{ROOT}/emhass")
            assert set(retained(broker)) > CURVES
        assert not set(retained(broker)) & CURVES
    for topic in map(str.encode, CURVES):
        body = next(body for sent in relay.sent for _, body in packets(sent) if body[2:].startswith(topic))
        assert body[2 + len(topic) + 2 :].startswith(b"\x05\x02" + (3 * 900).to_bytes(4))


def test_the_curves_are_cleared_when_forecasts_cease_and_after_a_crash(tmp_path, broker, monkeypatch):
    settings = 'version = "3.1.1"\nevcc = true\nemhass = true'
    with (
        Subscriber(broker) as subscriber,
        Relay(broker) as relay,
        publishing(mqtt_config(tmp_path, relay.port, settings)) as publisher,
    ):
        publisher.forecast(a_forecast())
        subscriber.wait_for(f"{ROOT}/emhass")
        relay.__exit__()
    assert set(retained(broker)) > CURVES

    monkeypatch.setattr(naming, "SHORTEST_LIFE_S", 1)
    monkeypatch.setattr(naming, "_MISSED_PERIODS", 0)
    with Subscriber(broker) as subscriber, publishing(mqtt_config(tmp_path, broker, settings)) as publisher:
        subscriber.wait_for(f"{ROOT}/emhass", lambda body: body == "")
        assert not set(retained(broker)) & CURVES
        publisher.forecast(a_forecast())
        wait_until(
            lambda: [bool(b) for b in subscriber.payloads(f"{ROOT}/emhass")] == [1, 0, 1, 0], "cleared"
        )
        assert not set(retained(broker)) & CURVES


DEVICE = "homeassistant/device/pvedge-roof-a/config"


def test_the_sensors_of_a_lead_that_has_gone_are_removed_once(tmp_path, broker):
    def announced(leads, port=broker):
        config = mqtt_config(tmp_path, port, f"home_assistant = true\nleads = {leads}")
        with Subscriber(broker) as subscriber, publishing(config) as publisher:
            if port == broker:
                subscriber.wait_for(f"{ROOT}/status", lambda status: status == "online")
            else:
                broker_state(publisher, "fault")
        return [json.loads(m.payload) for m in subscriber.messages if m.topic == DEVICE and not m.retain]

    (first,) = announced(["15m", "2h"])
    assert announced(["15m"], free_port()) == []  # a run that reaches no broker must not forget them
    removing, after = announced(["15m"])
    assert_fits("home-assistant", removing)
    gone = {name: {"p": "sensor"} for name in first["cmps"] if name.endswith("_2h")}
    assert "power_w_2h" in gone
    assert removing["cmps"] == after["cmps"] | gone
    assert not gone.keys() & after["cmps"].keys()
    assert announced(["15m"]) == [after]


def test_without_retain_the_device_is_announced_again_when_home_assistant_starts(tmp_path, broker):
    config = mqtt_config(tmp_path, broker, "home_assistant = true\nretain = false")
    with Subscriber(broker) as subscriber, publishing(config):
        subscriber.wait_for(DEVICE)
        subscriber.client.publish("homeassistant/status", "online")
        wait_until(lambda: len(subscriber.payloads(DEVICE)) == 2, "it is announced again")


def test_energy_for_evcc_is_warned_of(tmp_path, broker, caplog):
    config = mqtt_config(tmp_path, broker, 'evcc = true\nevcc_unit = "Wh"')
    with publishing(config):
        assert "a quarter of the forecast" in caplog.text
    assert [verdict for verdict, text in check_broker(config) if "evcc_unit" in text] == [NOTE]
