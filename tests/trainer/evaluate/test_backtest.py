"""`pvtrainer backtest` and `pvtrainer weather`."""

import numpy as np
import pandas as pd
import pytest

from pvedge.times import format_time
from pvtrainer.history import read_weather
from tests.support.forecasting import roof_at, roof_rows
from tests.support.plants import scaled, write_history
from tests.support.processes import assert_refused
from tests.support.sites import SITE, write_config
from tests.support.trainer import pvtrainer
from tests.support.weather import archive, open_meteo


@pytest.fixture
def history(tmp_path):
    """Five days, of which four hours of the third are missing."""
    rows = roof_rows().between(roof_at(0), roof_at(5))
    return write_history(
        tmp_path / "h.csv", scaled(rows, roof_at(2, 9), np.nan, *rows.columns, until_s=roof_at(2, 13))
    )


def backtest(roof, history, *flags):
    files = ("--config", roof.config, "--model", roof.bundle, "--out", history.with_name("out.csv"))
    return pvtrainer("backtest", history, *files, *flags)


def test_it_writes_every_lead_of_every_interval_gaps_included(roof, history):
    done = backtest(roof, history, "--from", format_time(roof_at(1)), "--leads", "0m,15m,1h,7d")
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(history.with_name("out.csv"), parse_dates=["issued", "start", "end"])
    assert (
        ",".join(table.columns) == "issued,start,end,power_w,power_p10_w,power_p90_w,current_a,irradiance_wm2"
    )
    minutes = (table.end - table.issued) // pd.Timedelta("1min")
    assert minutes.value_counts().to_dict() == dict.fromkeys((0, 15, 60, 10080), 4 * 96)
    assert table.issued.is_monotonic_increasing
    assert table[minutes > 0].notna().all(axis=None)
    assert table[minutes == 0].power_w.isna().sum() == 16


def test_it_starts_where_training_ended_and_warns_of_earlier_rows(roof, history):
    assert f"From {format_time(roof_at(0))}" in backtest(roof, history, "--leads", "1h").stdout
    assert "flatter" in backtest(roof, history, "--leads", "1h", "--from", format_time(roof_at(-1))).stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--leads", "20m"), ["20m", "15m steps"]),
        (("--leads", "8d"), ["8d", "7d"]),
        (("--leads", "1h,soon"), ["--leads", "soon"]),
        (("--from", "tuesday"), ["--from", "tuesday"]),
        (("--from", "2030-01-01"), ["--from", "history runs from"]),
        (("--from", "1970-01-01"), ["--from", "history runs from"]),
        (("--model", "none.pvm"), ["none.pvm"]),
    ],
)
def test_a_mistake_gets_one_message_and_no_file(roof, history, flags, words):
    assert_refused(backtest(roof, history, *flags), *words)
    assert [path.name for path in history.parent.iterdir()] == ["h.csv"]


def download(history, service):
    config = write_config(
        history.parent, SITE, f'[weather]\nsource = "open-meteo"\narchive_url = "{service.url}"'
    )
    return pvtrainer("weather", history, "--config", config, "--out", history.with_name("weather.csv"))


def test_archived_forecasts_are_saved_with_the_time_that_each_was_known(history):
    with open_meteo(archive) as service:
        done = download(history, service)
    assert done.returncode == 0, done.stderr
    assert "shortwave_radiation_previous_day7" in service.queries[0]["hourly"]
    weather = read_weather(history.with_name("weather.csv"))
    assert set(weather.end_s - weather.issued_s) == {86400, 2 * 86400}
    assert weather.start_s.min() <= roof_at(0) < roof_at(5) <= weather.end_s.max()


def test_a_refused_download_names_the_reason_and_writes_nothing(history):
    with open_meteo(lambda _: (400, {"error": True, "reason": "start_date is out of range"})) as service:
        done = download(history, service)
    assert done.returncode == 1
    assert "answered 400: start_date is out of range" in done.stderr
    assert not history.with_name("weather.csv").exists()
