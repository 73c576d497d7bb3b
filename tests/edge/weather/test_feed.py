"""Weather forecasts coming in, from a local server, a file and a topic."""

import os
import time
from contextlib import contextmanager

import numpy as np
import pytest

from pvedge.config import load_config
from pvedge.daemon.weather_feed import WeatherFeed
from pvedge.intervals import Intervals
from pvedge.times import DAY_S, parse_time
from pvedge.weather.text import parse_weather
from tests.support.forecasting import forecaster_of, roof_at, roof_rows
from tests.support.processes import wait_until
from tests.support.sites import SITE, rehearsal, write_config
from tests.support.weather import hourly, open_meteo, weather_csv

NOW, TODAY_S = "2026-06-10T10:00:00Z", parse_time("2026-06-10")
NOON_TOMORROW_S = TODAY_S + DAY_S + 11 * 3600


@contextmanager
def running_feed(folder, settings, subscribe=None, now=NOW):
    config = load_config(write_config(folder, SITE, f"[weather]\n{settings}"))
    config.state_dir.mkdir(exist_ok=True)
    feed = WeatherFeed(config, rehearsal(now, speed=50))
    feed.start(subscribe)
    try:
        yield feed
    finally:
        feed.stop()


def from_service(service):
    return f'source = "open-meteo"\nurl = "{service.url}"\nevery = "2s"\ntimeout = "1s"\n'


def index_tomorrow(feed):
    if feed.nwp is not None:
        rows = feed.nwp.find(np.array([NOON_TOMORROW_S]), np.array([parse_time(NOW)]))
        return round(float(feed.nwp.get("index", rows)[0]), 2)
    return None


def test_it_asks_in_gmt_and_reads_radiation_as_the_hour_before_its_stamp(tmp_path):
    with (
        open_meteo(lambda _: (200, hourly(TODAY_S, 3, 0.5))) as service,
        running_feed(tmp_path, from_service(service)) as feed,
    ):
        wait_until(lambda: feed.nwp, "a forecast arrives")
    wanted = {"timezone": "GMT", "timeformat": "unixtime", "wind_speed_unit": "ms", "latitude": "48.1"}
    assert wanted.items() <= service.queries[0].items()
    np.testing.assert_allclose(feed.nwp.rows.columns["index"], 0.5, atol=0.01)


def nulls():
    reply = hourly(TODAY_S, 3, 1)
    reply["hourly"]["shortwave_radiation"] = [None] * 72
    return reply


@pytest.mark.parametrize(
    ("reply", "fault"),
    [
        ((429, {"error": True, "reason": "Daily limit for key s3cret"}), "answered 429: Daily limit"),
        ((504, b"<html>Gateway Timeout"), "answered 504"),
        ((200, b'{"hourly": {"time": [1, 2'), "not a forecast"),
        ((200, {"hourly": {"time": [1, 2], "shortwave_radiation": [5]}}), "not a forecast"),
        ((200, nulls()), "no usable irradiance"),
        ((200, hourly(TODAY_S, 3, 0)), "no usable irradiance"),
        (None, "timed out"),
    ],
)
def test_a_failing_service_leaves_the_last_good_forecast_in_use(tmp_path, reply, fault):
    (tmp_path / "key").write_text("s3cret\n")
    with (
        open_meteo(lambda _: (200, hourly(TODAY_S, 3, 0.5))) as service,
        running_feed(tmp_path, from_service(service) + 'api_key_file = "key"') as feed,
    ):
        wait_until(lambda: feed.nwp, "a forecast arrives")
        service.answer = lambda _: reply
        said = wait_until(lambda: feed.health()["fault"], "the fault is seen")
        assert fault in said
        assert "s3cret" not in said
        assert index_tomorrow(feed) == 0.5
        service.answer = lambda _: (200, hourly(TODAY_S, 3, 0.9))
        wait_until(lambda: index_tomorrow(feed) == 0.9 and not feed.health()["fault"], "it recovers")
    assert service.queries[0]["apikey"] == "s3cret"


def test_a_day_of_false_zeros_keeps_that_day_of_the_earlier_forecast(tmp_path):
    deliveries = []
    with running_feed(
        tmp_path, 'source = "mqtt"\ntopic = "w"', lambda _, take: deliveries.append(take)
    ) as feed:
        deliveries[0](weather_csv(TODAY_S, 3, 0.5).encode())
        deliveries[0](weather_csv(TODAY_S, 3, np.repeat([0.9, 0, 0.9], 24)).encode())
    assert index_tomorrow(feed) == 0.5
    assert feed.nwp.rows.columns["index"][-5] == pytest.approx(0.9, abs=0.01)


def test_a_watched_file_is_taken_up_when_whole_and_outlives_a_restart(tmp_path):
    path, settings = tmp_path / "weather.csv", 'source = "file"\npath = "weather.csv"\nevery = "1s"'
    with running_feed(tmp_path, settings) as feed:
        assert "weather.csv" in feed.health()["fault"]
        path.write_text("time,ghi_wm2\n2026-06-11T1")
        wait_until(lambda: "row 2" in feed.health()["fault"], "a half-written file is refused")
        path.write_text(weather_csv(TODAY_S, 3, 0.3))
        wait_until((tmp_path / "state" / "weather.csv").exists, "the forecast is kept")
    path.unlink()
    with running_feed(tmp_path, settings) as feed:
        assert index_tomorrow(feed) == 0.3


def test_a_file_is_as_old_as_its_last_writing(tmp_path):
    path, written_s = tmp_path / "weather.csv", time.time() - 6 * DAY_S
    path.write_text(weather_csv(TODAY_S - 6 * DAY_S, 10, 0.3))
    os.utime(path, (written_s, written_s))
    with running_feed(tmp_path, 'source = "file"\npath = "weather.csv"') as feed:
        assert feed.health()["age_s"] == pytest.approx(6 * DAY_S, rel=0.01)
    path.touch()
    for_check = WeatherFeed(load_config(tmp_path / "site.toml"), rehearsal(NOW)).try_source()
    assert "was issued at 2026-06-04T" in for_check["fault"]


def test_a_retained_message_grows_no_newer_by_coming_again(tmp_path):
    deliveries, settings = [], 'source = "mqtt"\ntopic = "w"'
    for now in (NOW, "2026-06-14T10:00:00Z"):
        with running_feed(tmp_path, settings, lambda _, take: deliveries.append(take), now) as feed:
            deliveries[-1](weather_csv(TODAY_S, 8, 0.3).encode())
    assert feed.health()["issued"].startswith("2026-06-10T")
    assert "no newer one has come" in feed.health()["fault"]
    deliveries[-1](weather_csv(TODAY_S, 8, 0.4).encode())
    assert (feed.health()["issued"][:10], feed.health()["fault"]) == ("2026-06-14", None)


@pytest.mark.parametrize("trained", [False, True], ids=["nameplate", "trained without weather"])
def test_it_moves_the_forecast_and_the_quality_says_when_it_has_run_out(tmp_path, roof, trained):
    deliveries, now_s = [], parse_time(NOW)
    rows = roof_rows().between(roof_at(8), now_s) if trained else Intervals(now_s, 900, 0, {})
    with running_feed(
        tmp_path, 'source = "mqtt"\ntopic = "w"', lambda _, take: deliveries.append(take)
    ) as feed:
        config = load_config(tmp_path / "site.toml")
        forecaster = forecaster_of(config, rows, roof.bundle if trained else None)
        forecasts = {}
        for index in (0.2, 1.0):
            deliveries[0](weather_csv(TODAY_S, 3, index).encode())
            forecasts[index] = forecaster.forecast(now_s, {}, feed.nwp)
    assert forecasts[0.2].energy_wh_tomorrow < 0.5 * forecasts[1.0].energy_wh_tomorrow
    assert "weather forecast;" not in " ".join(forecasts[1.0].notes)
    later_s = now_s + 4 * DAY_S
    forecaster.observe(roof_rows().between(now_s, later_s))
    stale = forecaster.forecast(later_s, {}, feed.nwp)
    assert "no weather forecast; using the site's own readings" in stale.notes
    assert stale.quality == "degraded"
    assert stale.energy_wh_tomorrow == forecaster.forecast(later_s, {}).energy_wh_tomorrow


@pytest.mark.parametrize(
    "content",
    [
        b"time;ghi_wm2\r\n  \r\n2026-06-11T10:00:00Z;640,5\r\n",
        "Time\tGHI_wm2\n2026-06-11T12:00:00+02:00\t640.5\n".encode("utf-16"),
        b'[{"time": "2026-06-11T10:00:00Z", "ghi_wm2": 640.5, "temp_air_c": null}]',
    ],
)
def test_a_forecast_reads_alike_however_it_was_saved(content):
    weather = parse_weather(content, TODAY_S)
    assert (*weather.start_s, *weather.columns["ghi_wm2"]) == (parse_time("2026-06-11T10:00:00Z"), 640.5)
