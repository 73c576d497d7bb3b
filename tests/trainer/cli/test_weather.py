"""`pvtrainer weather`, against a local server with Open-Meteo's limits. Its pauses take no real time."""

import time
from itertools import pairwise

import pytest

from pvedge.config import load_config
from pvedge.errors import InputError, RunError
from pvedge.times import DAY_S, parse_time
from pvedge.weather.open_meteo import fetch_forecast
from pvtrainer.cli.commands import weather as command
from pvtrainer.history import ReadOptions, read_weather
from pvtrainer.io import weather_archive
from tests.support.sites import SITE, write_config
from tests.support.weather import archive, hourly, open_meteo

MINUTELY = 429, {"error": True, "reason": "Minutely API request limit exceeded."}
DAILY = 429, {"error": True, "reason": "Daily API request limit exceeded."}


class Time:
    now_s = 0.0

    def time(self):
        return parse_time("2026-06-10T10:00:00Z")

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(weather_archive, "time", Time())
    return weather_archive.time


def download(folder, service, first="2025-01-01", last="2025-06-01", keys=""):
    """For a history with one day of readings at each end."""
    hours = [
        f"{day}T{hour:02}:00:00Z,{max(1000 - 150 * abs(hour - 11), 0)}"
        for day in (first, last)
        for hour in range(24)
    ]
    (folder / "history.csv").write_text("\n".join(["time,power_w", *hours]))
    section = (
        f'[forecast]\nstep = "60m"\n[weather]\nsource = "open-meteo"\narchive_url = "{service.url}"\n{keys}'
    )
    config, out = write_config(folder, SITE, section), folder / "weather.csv"
    command.weather.__wrapped__([folder / "history.csv"], config, out, ReadOptions())
    return out


def in_turn(*answers):
    """These answers first, where None is a good one, and then good ones."""
    waiting = list(answers)
    return lambda query: (waiting and waiting.pop(0)) or archive(query)


def test_a_long_history_is_paced_and_asks_only_for_days_that_exist(tmp_path, clock, capsys):
    asked_s = []

    def answer(query):
        asked_s.append(clock.now_s)
        if 12 * sum(at_s > clock.now_s - 60 for at_s in asked_s) > 600:
            return MINUTELY
        return archive(query) if query["start_date"] > "2026-03" else (200, {"hourly": {"time": []}})

    with open_meteo(answer) as service:
        out = download(tmp_path, service, "2015-06-01", "2026-07-01")
    spans = sorted((parse_time(q["start_date"]), parse_time(q["end_date"])) for q in service.queries)
    assert (spans[0][0], spans[-1][1]) == (parse_time("2016-01-01"), parse_time("2026-06-10"))
    assert {after[0] - before[1] for before, after in pairwise(spans)} == {DAY_S}  # each day once
    assert len(read_weather(out).start_s)
    assert "nothing for the earlier days" in capsys.readouterr().out


def test_a_history_from_before_the_archive_asks_for_nothing(tmp_path):
    with open_meteo(archive) as service, pytest.raises(RunError, match="2016-01-01"):
        download(tmp_path, service, "2013-01-01", "2013-03-01")
    assert not service.queries


@pytest.mark.parametrize(
    ("trouble", "least_s"),
    [
        ([MINUTELY] * 5, 60),
        ([(*MINUTELY, {"Retry-After": "90"})], 90),
        ([(*MINUTELY, {"Retry-After": "Wed, 10 Jun 2026 10:00:30 GMT"})], 2),
        ([(503, b""), (504, b"<html>"), (200, b'{"hourly": {"ti')], 13),
    ],
)
def test_passing_trouble_is_waited_out(tmp_path, clock, trouble, least_s):
    with open_meteo(in_turn(None, *trouble)) as service:
        weather = read_weather(download(tmp_path, service))
    assert clock.now_s >= least_s
    assert len(weather.start_s) == 2 * 24 * 153
    assert not list(tmp_path.glob("*.download"))


@pytest.mark.parametrize("trouble", [[DAILY], [MINUTELY] * 7, [(503, b"")] * 4])
def test_what_has_arrived_is_kept_and_not_asked_for_again(tmp_path, trouble):
    with open_meteo(in_turn(None, *trouble, None, DAILY)) as service:
        for first_day in ("2025-05-01", "2025-03-02"):
            with pytest.raises(RunError, match=r"kept in .*weather\.csv;"):
                download(tmp_path, service)
            assert read_weather(tmp_path / "weather.csv").end_s.min() == parse_time(first_day)
        service.queries.clear()
        resumed = download(tmp_path, service).read_text()
        assert [query["start_date"] for query in service.queries] == ["2025-01-01"]
        assert download(tmp_path, service).read_text() == resumed


def test_a_finished_file_is_not_replaced_by_a_part_nor_one_model_s_replies_used_for_another(tmp_path):
    with open_meteo(in_turn(None, None, None, None, DAILY)) as service:
        whole = download(tmp_path, service).read_text()
        with pytest.raises(RunError, match=r"kept in .*weather\.csv\.download"):
            download(tmp_path, service)
        assert (tmp_path / "weather.csv").read_text() == whole
        service.queries.clear()
        download(tmp_path, service, keys='model = "icon_seamless"')
    assert [query["models"] for query in service.queries] == ["icon_seamless"] * 3


def test_a_403_is_explained_without_the_key(tmp_path):
    (tmp_path / "key").write_text("s3cret")
    with open_meteo(lambda _: (403, {"error": True, "reason": "s3cret may not"})) as service:
        with pytest.raises(RunError, match="Professional plan") as paid:
            download(tmp_path, service, keys='api_key_file = "key"')
        with pytest.raises(RunError, match="the free service"):
            download(tmp_path, service)
    assert "s3cret" not in str(paid.value)
    assert len(service.queries) == 2


def test_the_gateway_asks_for_the_same_model_and_only_one(tmp_path):
    now_s = int(time.time())
    with open_meteo(lambda _: (200, hourly(now_s, 1, 0.5))) as service:
        section = f'[weather]\nsource = "open-meteo"\nurl = "{service.url}"\nmodel = '
        config = load_config(write_config(tmp_path, SITE, section + '"gfs_seamless"'))
        fetch_forecast(config.weather, config.site, now_s)
    assert service.queries[0]["models"] == "gfs_seamless"
    with pytest.raises(InputError, match="name one of"):
        load_config(write_config(tmp_path, SITE, section + '"gfs_seamless,icon_seamless"'))
