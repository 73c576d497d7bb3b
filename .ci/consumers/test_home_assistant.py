"""The real daemon and the real Home Assistant, on one mosquitto. home-assistant.sh runs this."""

import json
import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import pytest

from pvedge.times import HOUR_S, format_time, parse_time
from pvtrainer.demo.subscriber import Subscriber
from tests.support import needs
from tests.support.gateways import gateway
from tests.support.processes import wait_until
from tests.support.publishing import ROOT, a_forecast, measure, mqtt_config, publishing


@contextmanager
def home_assistant(folder):
    """With the custom integration installed as the manual says. Gives a function that asks it."""
    shutil.copytree(needs.ROOT / "deploy/home-assistant", folder / "config", dirs_exist_ok=True)
    (folder / "config/configuration.yaml").touch()
    script, log = Path(__file__).with_name("run_home_assistant.py"), folder / "home-assistant.log"
    command = ["timeout", "200", os.environ["HOME_ASSISTANT_PYTHON"], script, folder / "config"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "env": {"PATH": os.defpath}}
    with log.open("a") as errors, subprocess.Popen(command, stderr=errors, **pipes) as process:

        def ask(*request):
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline() or pytest.fail(log.read_text()))

        try:
            yield ask
        finally:
            print(log.read_text())
    assert "ERROR" not in log.read_text()


def sensors(ask):
    return {name.removeprefix("pvedge-roof-a-"): state for name, state in ask("sensors").items()}


def by_hour(ask):
    return {parse_time(hour): energy_wh for hour, energy_wh in ask("solar_forecast").items()}


def test_the_daemon_s_sensors_appear_and_its_forecast_is_on_the_energy_dashboard(tmp_path, broker):
    with gateway(tmp_path, broker, '[forecast]\nhorizon = "3d"') as site, home_assistant(tmp_path) as ask:
        site.config.write_text(site.config.read_text() + "\nhome_assistant = true")
        assert ask("add_site", ROOT) == "no_mqtt"
        assert ask("connect", broker) == "loaded"
        assert ask("add_site", "pvedge/#") == ask("add_site", "roof-a") == {"topic": "invalid_topic"}
        assert ask("add_site", f" {ROOT}/ ") == "loaded"
        assert ask("add_site", f"{ROOT}/forecast") == "already_configured"

        wrong = []

        def agrees():
            forecast, states = site.sent("forecast")[-1], sensors(ask)
            names = [name for name in forecast if name.startswith(("energy_", "peak_power", "power_floor"))]
            # Which are null depends on the time of day. One is unavailable until it has had a value.
            wanted = {
                name: "unavailable" if forecast[name] is None else str(forecast[name]) for name in names
            }
            wanted |= {
                "peak_time_s_tomorrow": datetime.fromisoformat(forecast["peak_time_tomorrow"]).isoformat(),
                "energy_wh_day_2": str(forecast["days"][2]["energy_wh"]),
                "forecast_quality": forecast["quality"],
                "temp_air_c": "20.0",
                "power_p10_w_1h": None,
            }
            hours, points = by_hour(ask), forecast["points"]
            summed = {
                parse_time(point["start"]): sum(each["power_w"] for each in points[row : row + 4]) / 4
                for row, point in enumerate(points[:-3])
                if point["start"].endswith(":00:00Z")
            }
            shown = {hour_s: hours.get(hour_s, -1) for hour_s in summed}
            states = {name: "unavailable" if state == "unknown" else state for name, state in states.items()}
            wrong[:] = [(name, states.get(name)) for name, _ in wanted.items() - states.items()]
            wrong.extend(hour_s for hour_s in summed if abs(shown[hour_s] - summed[hour_s]) > 0.1)
            return not wrong and states

        with site.running():
            site.next("measurement")
            wait_until(lambda: site.sent("forecast"), "it forecasts")
            states = wait_until(agrees, wrong, 30)  # a failure names what is wrong
            assert float(states["power_w_24h"]) >= 0
            assert sum(by_hour(ask).values()) > 1000
        wait_until(lambda: set(sensors(ask).values()) == {"unavailable", None}, "the sensors are unavailable")
        wait_until(lambda: max(by_hour(ask), default=0) < time.time(), "no old sun is shown")


def test_a_failed_sensor_is_unknown_and_a_lead_that_has_gone_leaves_no_orphan(tmp_path, broker):
    def site(leads):
        return publishing(mqtt_config(tmp_path, broker, f"home_assistant = true\nleads = {leads}"))

    with home_assistant(tmp_path) as ask:
        ask("connect", broker)
        with site(["15m", "2h"]) as publisher:
            publisher.forecast(a_forecast())
            for poa_wm2, state in ((750.0, "750.0"), (None, "unknown")):
                measure(publisher, poa_wm2)
                wait_until(lambda state=state: sensors(ask).get("poa_wm2") == state, f"it is {state}")
            wait_until(lambda: sensors(ask).get("power_w_2h") == "800.0", "the lead is there")
            before = set(sensors(ask))
        with site(["15m"]):
            kept = {name for name in before if not name.endswith("_2h")}
            try:
                wait_until(lambda: set(sensors(ask)) == kept, "the lead's sensors are removed", 20)
            finally:
                print(set(sensors(ask)) ^ kept)


def test_the_dashboard_keeps_past_hours_across_a_restart_and_drops_a_future_that_is_not_live(
    tmp_path, broker
):
    hour_s = int(time.time()) // HOUR_S * HOUR_S

    def send(name, payload):
        gateway.client.publish(f"{ROOT}/{name}", payload, qos=1, retain=True).wait_for_publish()

    def forecast(first_hour, step_s, power_w):
        starts_s = range(hour_s + int(first_hour * HOUR_S), hour_s + 4 * HOUR_S, step_s)
        points = [
            {"start": format_time(t), "end": format_time(t + step_s), "power_w": power_w} for t in starts_s
        ]
        send("forecast", json.dumps({"points": points}))

    def shows(*energies_wh):
        """Three hours ago, two hours ago, and in three hours."""
        hours_s = [hour_s + hours * HOUR_S for hours in (-3, -2, 3)]
        wait_until(lambda: tuple(map(by_hour(ask).get, hours_s)) == energies_wh, f"it shows {energies_wh}")

    with Subscriber(broker) as gateway:
        with home_assistant(tmp_path) as ask:
            ask("connect", broker)
            ask("add_site", ROOT)
            send("status", "online")
            send("value/forecast_time_s", hour_s)
            forecast(-3, 900, 1000)
            shows(1000, 1000, 1000)
            forecast(-1.5, HOUR_S, 2000)  # hours on a clock that is half an hour from UTC
            shows(1000, 1500, 2000)
            for name, dead, live in (("status", "offline", "online"), ("value/forecast_time_s", "", hour_s)):
                send(name, dead)
                shows(1000, 1500, None)
                send(name, live)
                shows(1000, 1500, 2000)
            send("forecast", '{"points": [7]}')
            shows(1000, 1500, None)
            forecast(-1.5, HOUR_S, 2000)
        with home_assistant(tmp_path) as ask:
            shows(1000, 1500, 2000)
