"""From real measurements to a subscriber: trainer, loop currents on a pty, daemon, mosquitto."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pvedge.config import load_config
from pvedge.forecast.result import POINT_FIELDS
from pvedge.model.bundle import load_bundle
from pvedge.storage.history import Store
from pvedge.times import format_time, parse_time
from pvtrainer.demo.module import InputModule
from pvtrainer.demo.rehearsal import clock_from, recorded_currents
from pvtrainer.demo.subscriber import Subscriber
from pvtrainer.evaluate.run import run_backtest
from pvtrainer.history import History, ReadOptions, read_history
from tests.support.models import train
from tests.support.needs import shared
from tests.support.plants import write_history
from tests.support.processes import daemon, run
from tests.support.sites import loops_device, write_config

START_S = parse_time("2013-07-19T14:00:00Z")
TOPIC = "pvedge/lasvegas"


def test_the_published_numbers_equal_the_backtests_on_the_same_minutes_across_a_restart(tmp_path, broker):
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
        for count in (6, 12):  # with a restart between
            with daemon(config, clock):
                scada.wait_for(f"{TOPIC}/forecast", lambda _, n=count: len(comparable(scada)) >= n, 120)
                health = scada.wait_for(f"{TOPIC}/health")
    assert health["runtime"] == "tflite"

    assert run("pvedge", "export", "--config", config, "--out", tmp_path / "export.csv").returncode == 0
    exported = pd.read_csv(tmp_path / "export.csv", index_col="time")
    measured = pd.Series(rows.get("poa_wm2").clip(0), [format_time(t) for t in rows.starts_s])
    assert (exported.poa_wm2 - measured[exported.index]).abs().median() < 5
    site = load_config(config)
    with closing(Store(site.state_dir, read_only=True)) as store:
        stored = store.read(900, minutes=True)
    assert (~np.isnan(stored.detail.get("poa_wm2"))).sum() > 60
    # A backtest's targets end with its data, so two empty days follow.
    columns = {name: np.append(values, [np.nan] * 192) for name, values in stored.columns.items()}
    stored, bundle = (
        replace(stored, count=stored.count + 192, columns=columns),
        load_bundle(tmp_path / "model.pvm"),
    )
    leads_s = [900, 3600, 86400, 172800]
    done = run_backtest(
        History(stored, stored), site, bundle, None, leads_s, stored.start_s, "", lambda *_: None
    )
    backtest = done.dataframe("UTC", floor=True).reset_index().set_index(["issued", "start"]).sort_index()
    for forecast in comparable(scada)[:12]:
        for point in (forecast["points"][place] for place in (191, 95, 3, 0)):
            expected = backtest.loc[pd.Timestamp(forecast["issued"]), pd.Timestamp(point["start"])]
            assert [point[name] for name in POINT_FIELDS] == pytest.approx(
                list(expected[list(POINT_FIELDS)]), rel=1e-4, abs=0.06
            )
        assert forecast["power_floor_w"] == pytest.approx(expected["power_floor_w"], rel=1e-4, abs=0.06)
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
