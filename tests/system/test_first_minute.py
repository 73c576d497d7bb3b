"""A gateway with no model is useful at once."""

import signal

import pytest

from pvtrainer.demo.module import InputModule
from pvtrainer.demo.subscriber import Subscriber
from tests.support.processes import daemon
from tests.support.sites import SITE, loops_device, rehearsal, write_config


def test_nameplate_forecast_follows_live_irradiance_and_sigterm_stops_cleanly(tmp_path, broker):
    with InputModule(lambda: [6.0, 15.2]) as module, Subscriber(broker) as subscriber:
        mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker}"\nmeasurement_every = "1s"'
        config = write_config(tmp_path, SITE, '[forecast]\nevery = "5s"', loops_device(module.port), mqtt)
        with daemon(config, rehearsal()) as process:
            measurement = subscriber.wait_for("pvedge/roof-a/measurement", lambda m: m["values"]["poa_wm2"])
            forecast = subscriber.wait_for("pvedge/roof-a/forecast", lambda f: len(f["notes"]) == 1)
            process.send_signal(signal.SIGTERM)
            assert process.wait(30) == 0
        subscriber.wait_for("pvedge/roof-a/status", lambda status: status == "offline")

    assert subscriber.payloads("pvedge/roof-a/status")[0] == "online"
    assert measurement["values"] == {"poa_wm2": 187.5, "temp_air_c": 20.0}
    assert measurement["expected"]["power_w"] == pytest.approx(500, rel=0.1)
    assert (forecast["model"], forecast["quality"]) == ("nameplate", "fallback")
    first = forecast["points"][0]
    assert len(forecast["points"]) == 192
    assert first["start"] <= forecast["issued"] < first["end"]
    assert 400 < first["power_w"] < 900  # a clear sky would give 2400 W
    assert first["current_a"] == pytest.approx(first["power_w"] / 300, abs=0.001)
