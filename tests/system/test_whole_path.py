"""From real measurements to a subscriber: trainer, loop currents on a pty, daemon, mosquitto."""

import pandas as pd
import pytest

from pvedge.config import load_config
from pvedge.forecast.result import POINT_FIELDS
from pvedge.times import format_time, parse_time
from pvtrainer.demo.module import InputModule
from pvtrainer.demo.rehearsal import clock_from, recorded_currents
from pvtrainer.demo.subscriber import Subscriber
from pvtrainer.history import ReadOptions, read_history
from tests.support.models import train
from tests.support.needs import shared
from tests.support.plants import write_history
from tests.support.processes import daemon, run
from tests.support.sites import loops_device, write_config

START_S = parse_time("2013-07-19T15:00:00Z")
TOPIC = "pvedge/lasvegas"


def test_the_published_numbers_equal_the_backtests_for_the_same_readings(tmp_path, broker):
    source = shared("data/sites/lasvegas")
    site = (source / "site.toml").read_text().split("[forecast]")[0]
    config = write_config(tmp_path, site)
    rows = read_history([source / "history.csv"], load_config(config), ReadOptions(), training=False).rows
    write_history(tmp_path / "train.csv", rows.between(parse_time("2013-03-01"), parse_time("2013-07-01")))
    train(tmp_path)

    clock = clock_from(START_S, 1800)
    with (
        InputModule(recorded_currents(rows, clock, "poa_wm2")) as module,
        Subscriber(broker, f"{TOPIC}/+") as scada,
    ):
        mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker}"\nmeasurement_every = "15m"'
        write_config(tmp_path, site, '[forecast]\nmodel = "model.pvm"', loops_device(module.port, "1m"), mqtt)
        with daemon(config, clock):
            scada.wait_for(f"{TOPIC}/forecast", lambda _: len(comparable(scada)) >= 12, 120)
            health = scada.wait_for(f"{TOPIC}/health")
    assert health["runtime"] == "tflite"

    assert run("pvedge", "export", "--config", config, "--out", tmp_path / "export.csv").returncode == 0
    exported = pd.read_csv(tmp_path / "export.csv", index_col="time")
    measured = pd.Series(rows.get("poa_wm2").clip(0), [format_time(t) for t in rows.starts_s])
    assert (exported.poa_wm2 - measured[exported.index]).abs().median() < 5
    with (tmp_path / "export.csv").open("a") as file:  # a backtest's targets end with its data
        file.write(
            format_time(parse_time(exported.index[-1]) + 2 * 86400) + "," * len(exported.columns) + "\n"
        )
    flags = ("--leads", "15m,1h,24h,48h", "--from", exported.index[0], "--out", tmp_path / "backtest.csv")
    done = run("pvtrainer", "backtest", tmp_path / "export.csv", "--config", config, *flags)
    assert done.returncode == 0, done.stderr
    backtest = pd.read_csv(tmp_path / "backtest.csv", index_col=["issued", "start"])
    for forecast in comparable(scada)[:12]:
        for point in (forecast["points"][place] for place in (0, 3, 95, 191)):
            expected = backtest.loc[forecast["issued"], point["start"]]
            assert [point[name] for name in POINT_FIELDS] == pytest.approx(
                list(expected[list(POINT_FIELDS)]), rel=1e-4, abs=0.06
            )
    assert max(forecast["points"][0]["power_w"] for forecast in comparable(scada)) > 10_000


def comparable(scada):
    """Forecasts issued as an interval began. Any other also uses the running interval."""
    forecasts = scada.payloads(f"{TOPIC}/forecast")[2:]
    return [f for f in forecasts if f["issued"] == f["points"][0]["start"] and f["quality"] != "fallback"]


def test_the_demo_shows_forecasts_and_saves_its_plot(tmp_path):
    done = run("pvtrainer", "demo", "--out", tmp_path, "--speed", 3600, "--budget", 1)
    assert done.returncode == 0, done.stderr
    assert '"model": "search"' in done.stdout
    assert (tmp_path / "forecast.png").read_bytes().startswith(b"\x89PNG")
    assert "Traceback" not in (tmp_path / "daemon.log").read_text()
