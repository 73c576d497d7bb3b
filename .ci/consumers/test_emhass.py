"""The real EMHASS plans from the body that the gateway retains. emhass.sh runs this."""

import json
import os
import subprocess
import time
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvtrainer.demo.subscriber import Subscriber, free_port
from tests.support.processes import listening, wait_until
from tests.support.publishing import ROOT, a_forecast, mqtt_config, publishing, retained
from tests.support.weather import open_meteo as json_server

HOME_ASSISTANT_CONFIG = {"time_zone": "UTC", "currency": "EUR", "unit_system": {"temperature": "°C"}}
# "csv" keeps it from asking a weather service or Home Assistant's recorder.
SETTINGS = {"set_use_pv": True, "weather_forecast_method": "csv", "load_forecast_method": "csv"}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """A function from a request body to EMHASS's plan for the next day, in half hours."""
    folder, port = tmp_path_factory.mktemp("emhass"), free_port()
    (folder / "config.json").write_text(json.dumps(SETTINGS))
    (folder / "data_load_forecast.csv").write_text("".join(f"{row},500\n" for row in range(96)))

    def post(body):
        (result := folder / "opt_res_latest.csv").unlink(missing_ok=True)
        url = f"http://127.0.0.1:{port}/action/dayahead-optim"
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=120).close()
        return pd.read_csv(result, index_col="timestamp", parse_dates=True)

    with json_server(lambda _: (200, HOME_ASSISTANT_CONFIG)) as stub:
        environment = {
            "EMHASS_URL": stub.url.removesuffix("v1/forecast"),
            "TIME_ZONE": "UTC",
            "DATA_PATH": f"{folder}/",
            "CONFIG_PATH": folder / "config.json",
            **dict.fromkeys(("OPTIONS_PATH", "SECRETS_PATH", "LEGACY_CONFIG_PATH"), folder / "none"),
        }
        command = [os.environ["EMHASS_PYTHON"], Path(__file__).with_name("run_emhass.py"), str(port)]
        with subprocess.Popen(command, env=environment, cwd=folder) as server:
            try:
                wait_until(lambda: listening(port) or server.poll() is not None, "EMHASS listens", 180)
                yield post
            finally:
                server.kill()


def retained_body(folder, broker, step_s, hours):
    """The forecast ends at its brightest, which is the value that EMHASS would hold."""
    forecast = a_forecast(int(time.time()), step_s, hours * 3600 // step_s)
    with (
        Subscriber(broker) as subscriber,
        publishing(mqtt_config(folder, broker, "emhass = true")) as publisher,
    ):
        publisher.forecast(forecast)
        subscriber.wait_for(f"{ROOT}/emhass")
        body = retained(broker)[f"{ROOT}/emhass"]
    starts = pd.to_datetime(forecast.points.start_s, unit="s", utc=True)
    return body, pd.Series(forecast.points.power_w, starts)


@pytest.mark.parametrize(("step_s", "hours"), [(900, 48), (900, 4), (300, 4), (3600, 4)])
def test_it_plans_on_the_forecast_and_on_no_sun_after_it(tmp_path, broker, plan, step_s, hours):
    body, power_w = retained_body(tmp_path, broker, step_s, hours)
    planned, end = plan(body), power_w.index[-1] + pd.Timedelta(seconds=step_s)
    assert set(planned.optim_status) == {"Optimal"}
    half_hours_w = power_w.resample("30min").mean().ffill()
    within = planned.P_PV[1:].loc[: min(end - pd.Timedelta("30min"), half_hours_w.index[-1])]
    assert len(within) >= 3
    np.testing.assert_allclose(within, half_hours_w[within.index])
    after = planned.P_PV[planned.index >= end]
    assert (len(after) > 30, after.sum()) == (hours < 24, 0)


def test_it_can_plan_on_the_p10(tmp_path, broker, plan):
    body, power_w = retained_body(tmp_path, broker, 900, 48)
    cautious = json.loads(body) | {"weather_forecast_pv_quantile_bias": 1.0}
    planned_w = plan(json.dumps(cautious).encode()).P_PV[1:]
    np.testing.assert_allclose(planned_w, power_w.resample("30min").mean()[planned_w.index] / 2)
