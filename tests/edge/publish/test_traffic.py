"""A day's bytes at the default periods, as the manual states them. Run with -s to see the figures."""

import re

import pytest

from pvedge.forecast.daily import DailyForecaster
from pvedge.forecast.daily_band import DailyBand
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options
from pvedge.quality.sample import Sample
from pvedge.times import DAY_S
from pvtrainer.demo.subscriber import Subscriber, free_port
from tests.support import needs
from tests.support.processes import wait_until
from tests.support.publishing import START_S, broker_state, mqtt_config, publishing
from tests.support.relay import Relay

HOURS = 2  # of daylight, when the numbers are longest


def publish_hours(config, publisher, after_each_forecast=lambda _: None):
    options = forecast_options(config, config.quantities)
    forecaster = Forecaster(*load_served_model(config, None, config.quantities), options, START_S)
    daily = DailyForecaster(options, DailyBand())
    for minute in range(60 * HOURS):
        now_s, values = (
            START_S + 60 * minute,
            {"poa_wm2": 700.123 + minute, "temp_air_c": 20.123 + minute / 99},
        )
        if minute % 15 == 0:
            publisher.forecast(daily.complete(forecaster.forecast(now_s, values), forecaster, values))
            publisher.health(now_s, forecaster.scores())
            after_each_forecast(minute // 15 + 1)
        samples = {name: Sample(value) for name, value in values.items()}
        publisher.measurement(now_s, samples, forecaster.expected(now_s, values))


def assert_as_stated(row, measured_bytes):
    measured_mb = measured_bytes * DAY_S / (3600 * HOURS) / 1e6
    print(f"{row}: {measured_mb:.2f} MB a day")
    stated = re.search(rf"\| {re.escape(row)} \| ([0-9.]+) \|", (needs.ROOT / "docs/mqtt.md").read_text())
    assert measured_mb == pytest.approx(float(stated[1]), rel=0.1)


@pytest.mark.parametrize(
    ("row", "settings"),
    [
        ("Default", ""),
        ("With evcc and EMHASS", "evcc = true\nemhass = true"),
        ("Sparkplug only", 'sparkplug = { group = "plant", only = true }'),
        ("Sparkplug only, without the curve", 'sparkplug = { group = "plant", only = true, curve = false }'),
    ],
)
def test_traffic(tmp_path, broker, row, settings):
    def keep_pace(count):
        is_forecast = (b"Forecast/time", b'"points"')
        wait_until(
            lambda: sum(any(t in m.payload for t in is_forecast) for m in seen[first:]) >= count, "it is sent"
        )

    def traffic_bytes():
        return sum(map(len, relay.sent + relay.received))

    with Subscriber(broker) as subscriber, Relay(broker) as relay:
        config, seen = mqtt_config(tmp_path, relay.port, settings), subscriber.messages
        with publishing(config) as publisher:
            wait_until(lambda: seen, "it has announced itself")
            first, before_bytes = len(seen), traffic_bytes()
            publish_hours(config, publisher, keep_pace)
        assert_as_stated(row, traffic_bytes() - before_bytes)


def test_queue(tmp_path):
    config = mqtt_config(tmp_path, free_port())
    with publishing(config) as publisher:
        broker_state(publisher, "fault")
        publish_hours(config, publisher)
    assert_as_stated("Queued on disk in an outage", publisher.status()["queue"]["bytes"])
