"""`pvedge tags`, held to what a broker really receives."""

import csv
import io
import json
import re

import pytest
from tahutils.tahu.sparkplug_b import MetricDataType

from pvedge.config import load_config
from pvedge.config.mqtt import Sparkplug
from pvedge.publish.formats.payload_format import Update
from pvedge.publish.formats.payloads import encode, forecast_payload
from pvedge.publish.formats.sparkplug.metrics import definitions, metrics_of
from pvtrainer.demo.subscriber import Subscriber
from tests.support.gateways import pvedge, succeed
from tests.support.processes import assert_refused
from tests.support.publishing import ROOT, START_S, a_forecast, measure, mqtt_config, publishing
from tests.support.sparkplug import Host, properties

EVERYTHING = 'home_assistant = true\nevcc = true\nemhass = true\nsparkplug = { group = "plant" }'


def listed(config):
    return list(csv.DictReader(io.StringIO(succeed("tags", "--config", config.path, "--csv"))))


def test_it_lists_what_is_published_and_nothing_else(tmp_path, broker):
    config = mqtt_config(tmp_path, broker, EVERYTHING, 'horizon = "4d"')
    with Subscriber(broker) as subscriber, Host(broker) as host, publishing(config) as publisher:
        measure(publisher, 750.0)
        publisher.forecast(a_forecast(count=384))
        publisher.health(START_S, {})
        for name in ("health", "status"):
            subscriber.wait_for(f"{ROOT}/{name}")
        birth = host.nth("NBIRTH", 1)
    tags = listed(config)
    seen = {message.topic for message in subscriber.messages if not message.topic.startswith("spBv1.0")}
    history = {f"{ROOT}/history/measurement", f"{ROOT}/history/forecast"}
    assert sorted(tag["topic"] for tag in tags if tag["topic"]) == sorted(seen | history)
    assert {f"{ROOT}/value/{name}" for name in ("energy_wh_day_3", "power_floor_w")} < seen
    assert {
        tag["sparkplug_name"]: (getattr(MetricDataType, tag["sparkplug_type"]), tag["unit"])
        for tag in tags
        if tag["sparkplug_name"]
    } == {metric.name: (metric.datatype, properties(metric).get("engUnit", "")) for metric in birth.metrics}
    assert all(tag["meaning"] for tag in tags)


def test_the_table_has_only_the_columns_of_the_formats_that_are_on(tmp_path):
    plain = succeed("tags", "--config", mqtt_config(tmp_path, 1).path)
    assert re.search(rf"^{ROOT}/value/power_w_1h +float +W +forecast power in 1h", plain, re.M)
    assert "Sparkplug" not in plain
    only = succeed("tags", "-c", mqtt_config(tmp_path, 1, 'sparkplug = { group = "g", only = true }').path)
    assert re.search(r"^Forecast/peak_time_today +DateTime +start", only, re.M)
    assert ROOT not in only


@pytest.mark.parametrize("prefix", ["=1*2", "@x", "-2", 'a;=1,"b'])
def test_a_name_stays_text_in_a_spreadsheet(tmp_path, prefix):
    config, out = mqtt_config(tmp_path, 1, f"prefix = {json.dumps(prefix)}"), tmp_path / "tags.csv"
    succeed("tags", "--config", config.path, "--out", out)
    assert out.read_bytes().startswith(b"\xef\xbb\xbftopic,")
    first = next(csv.DictReader(io.StringIO(out.read_text("utf-8-sig"))))
    guard = "" if prefix[0] == "a" else "'"
    assert (first["topic"], first["unit"]) == (f"{guard}{prefix}/roof-a/value/poa_wm2", "W/m²")
    for delimiter in ",;":
        cells = [
            cell for row in csv.reader(io.StringIO(out.read_text()), delimiter=delimiter) for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(("=", "@", "-", "+"))]


def test_it_does_not_write_over_the_configuration(tmp_path):
    path = mqtt_config(tmp_path, 1).path
    assert_refused(pvedge("tags", "--config", path, "--out", path), "also an input")


def test_a_forecast_that_an_earlier_release_queued_has_null_for_the_newer_tags(tmp_path):
    released = "schema site issued step_s model quality notes energy_wh_today energy_wh_tomorrow points"
    payload = forecast_payload("a", a_forecast())
    update = Update("forecast", encode({key: payload[key] for key in released.split()}))
    defined = definitions(mqtt_config(tmp_path, 1, forecast='horizon = "7d"'), curve=False)
    values = {metric.name.removeprefix("Forecast/"): metric.value for metric in metrics_of(update, defined)}
    assert values["energy_wh_today"] == 9000
    assert {values[name] for name in ("power_floor_w", "peak_time_today", "energy_wh_day_6")} == {None}


def test_init_offers_the_sparkplug_settings_that_most_hosts_can_read(tmp_path):
    path = tmp_path / "site.toml"
    init = (
        "init",
        "-c",
        path,
        "--force",
        "--id",
        "a",
        "--latitude",
        48,
        "--longitude",
        11,
        "--capacity-w",
        9,
    )
    assert_refused(pvedge(*init, "--sparkplug-group", "a/b"), "group")
    succeed(*init, "--sparkplug-group", 'P "1"')
    assert load_config(path).mqtt.sparkplug == Sparkplug(group='P "1"', curve="json")
    succeed(*init)
    assert load_config(path).mqtt.sparkplug is None
    path.write_text(re.sub(r"(?m)^# (?=\[mqtt.sparkplug|group|curve)", "", path.read_text()))
    assert load_config(path).mqtt.sparkplug.curve == "json"
