"""The real daemon with a weather source."""

from pvedge.times import parse_time
from tests.support.gateways import gateway
from tests.support.sites import rehearsal
from tests.support.weather import open_meteo, weather_csv

OFTEN = '[forecast]\nevery = "5s"'


def test_forecasts_go_on_while_the_weather_service_hangs(tmp_path, broker):
    with open_meteo(lambda _: None) as service:
        weather = f'[weather]\nsource = "open-meteo"\nurl = "{service.url}"\ntimeout = "5m"'
        with gateway(tmp_path, broker, OFTEN, weather) as site, site.running(rehearsal(speed=10)):
            forecast = site.next("forecast", lambda _: service.queries)
    assert forecast["energy_wh_tomorrow"] > 5000
    assert "no weather forecast" in " ".join(forecast["notes"])


def test_a_forecast_sent_over_mqtt_is_used(tmp_path, broker):
    weather = '[weather]\nsource = "mqtt"\ntopic = "weather/roof"'
    with gateway(tmp_path, broker, OFTEN, weather) as site, site.running(rehearsal(speed=10)):
        before = site.next("forecast")
        site.subscriber.client.publish(
            "weather/roof", weather_csv(parse_time("2026-06-10"), 4, 0.1), retain=True
        )
        after = site.next("forecast", lambda forecast: "no weather" not in " ".join(forecast["notes"]))
    assert after["energy_wh_tomorrow"] < 0.5 * before["energy_wh_tomorrow"]
