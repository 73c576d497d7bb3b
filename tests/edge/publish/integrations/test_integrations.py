"""Home Assistant, evcc and EMHASS, against the formats that they document."""

import json
import re

import jinja2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.publish.formats.payloads import forecast_payload
from pvedge.publish.integrations.emhass import runtime_parameters
from pvedge.publish.integrations.evcc import slots
from pvedge.publish.integrations.home_assistant import discovery_topic
from pvedge.times import parse_time
from pvtrainer.demo.subscriber import Subscriber
from tests.support.publishing import ROOT, START_S, a_forecast, measure, mqtt_config, publishing, retained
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
    assert emhass["pv_power_forecast"] == {slot["start"]: slot["value"] for slot in evcc}
    assert len(evcc) == 192

    sensors = device["cmps"]
    states = {
        name: jinja2.Template(sensor["value_template"]).render(
            value=live.get(sensor["state_topic"], b"").decode()
        )
        for name, sensor in sensors.items()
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
    assert list(runtime_parameters(payload)["pv_power_forecast"].values()) == [100, 0, 300]
    assert [slot["value"] for slot in slots(payload, "W")] == [100, 0, 300]
