"""The sites in deploy/examples, each run by the real daemon against simulated devices and a real broker."""

import json
from contextlib import contextmanager

from pvedge.sensors.sun import Sun
from pvtrainer.demo.subscriber import Subscriber
from tests.support.buses import (
    SerialLine,
    TcpLine,
    Unit,
    ac_only_103,
    block,
    inverter_103,
    modbus_tcp,
    rtu,
    sunspec,
    trackers_160,
)
from tests.support.gateways import Gateway, pvedge, succeed
from tests.support.needs import ROOT
from tests.support.processes import wait_until
from tests.support.sites import rehearsal, write_config


@contextmanager
def example(name, folder, broker, *replacements):
    text = (ROOT / "deploy" / "examples" / f"{name}.toml").read_text()
    for old, new in ((":1883", f":{broker}"), *replacements):
        assert old in text
        text = text.replace(old, str(new))
    config = write_config(folder, text, 'measurement_every = "2s"')
    with Subscriber(broker, "pvedge/roof-a/+") as subscriber:
        yield Gateway(config, None, None, subscriber)


def values(site, name):
    return {measurement["values"][name] for measurement in site.sent("measurement") if measurement}


def assert_check_and_status_show(site, *subjects):
    """Each fault of `health`, which are those of `subjects`."""
    wait_until(lambda: site.status()["health"]["faults"].keys() == set(subjects), f"{subjects} are faults")
    texts = [text.removeprefix("implausible: ") for text in site.status()["health"]["faults"].values()]
    fixes = [
        line for line in pvedge("check", "-c", site.config).stdout.splitlines() if line.startswith("FIX")
    ]
    page = " ".join(succeed("status", "-c", site.config).split())
    for text in texts:
        assert (sum(text in fix for fix in fixes), text in page) == (1, True), text


def test_several_inverters_of_which_one_dies(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("pvedge.sensors.sun._sun_at", lambda *_: Sun.HIGH)  # for `check` without the daemon
    inverters = {unit: sunspec(inverter_103(power=1000 * unit)) for unit in (1, 2, 3)}
    cells = {1: Unit(inputs={0: 8000}), 2: Unit(inputs={0: 8200})}
    with TcpLine(modbus_tcp(inverters)) as logger, SerialLine(tmp_path / "tty", rtu(cells)) as line:
        ports = (("tcp://logger.example:502", logger.port), ("/dev/ttyUSB0", line.port))
        patience = ('poll = "2s"', 'poll = "2s"\ntimeout = "200ms"\ndead_after = "1m"')
        with example("several-inverters", tmp_path, broker, *ports, patience) as site:
            with site.running(rehearsal(speed=20)):
                whole = site.next("measurement", lambda m: all(m["values"].values()))
                assert whole["values"] == {"power_w": 6000, "current_a": 25.56, "poa_wm2": 810}
                assert site.status()["health"]["devices"]["inverter-2"]["values"]["power_w"] == 2000
                assert "inverter-2  2000.0 W" in succeed("status", "-c", site.config)
                assert " 6000.0 W" in pvedge("check", "-c", site.config).stdout
                succeed(
                    "calibrate",
                    "sensor",
                    "poa_wm2",
                    "--device",
                    "cell-2",
                    "--reference",
                    800,
                    "-c",
                    site.config,
                )
                site.next("measurement", lambda m: m["values"]["poa_wm2"] == 800)
                del inverters[2]
                site.next("measurement", lambda m: m["quality"]["power_w"] == "partial")
                site.next("measurement", lambda m: m["values"]["power_w"] == 4000)
                cells[2].inputs[0] = 400
                assert_check_and_status_show(
                    site, "device inverter-2", "out of service", "sensors of poa_wm2"
                )
            assert values(site, "power_w") - {None} == {6000, 4000}
            assert json.loads((site.state / "silent-devices.json").read_text())["inverter-2"] >= 60
            assert " 4000.0 W" in pvedge("check", "-c", site.config).stdout


def test_hybrids_by_day_and_a_battery_that_shows_at_night(tmp_path, broker):
    house = sunspec(ac_only_103(1450), trackers_160(("MPPT 1", 15, 400), ("StCha 3", 15, 300)))
    barn = Unit(holding=block(30775, [0, 3000]) | block(31393, [0, 0, 0, 1000]))
    with TcpLine(modbus_tcp({1: house})) as one, TcpLine(modbus_tcp({3: barn})) as other:
        ports = (("tcp://house.example:502", one.port), ("tcp://barn.example:502", other.port))
        with example("hybrid", tmp_path, broker, *ports) as site:
            with site.running(rehearsal(speed=10)):
                site.next("measurement", lambda m: m["values"]["power_w"] == 8000)
                assert "it has a battery" in pvedge("check", "-c", site.config).stdout
            with site.running(rehearsal("2026-06-10T23:00:00Z", 10)):
                site.next("health", lambda health: "battery" in health["faults"].get("array power", ""))
                assert site.next("measurement")["quality"]["power_w"] == "implausible"
                assert_check_and_status_show(site, "array power")


def test_readings_over_mqtt_through_a_flood(tmp_path, broker):
    def publish(topic, payload, retain=False):
        site.subscriber.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish()

    with example("over-mqtt", tmp_path, broker) as site:
        publish("evcc/status", b"online", retain=True)
        publish("evcc/site/pvPower", b"2500", retain=True)
        publish("tele/roof/SENSOR", b'{"DS18B20": {"Temperature": -7}}', retain=True)
    with example("over-mqtt", tmp_path, broker) as site, site.running(rehearsal(speed=10)):
        first = site.next("measurement", lambda m: m["values"]["power_w"] == 2500)
        assert first["quality"]["temp_air_c"] == "warming_up"
        for payload in [b"9" * 5_000_000] * 3 + [b"2500" + b" " * 60_000] * 300:
            publish("evcc/site/pvPower", payload)
        publish("tele/roof/SENSOR", b'{"DS18B20": {"Temperature": 21.5}}')
        site.next("measurement", lambda m: m["values"] == {"power_w": 2500, "temp_air_c": 21.5})
        assert "21.5 °C" in pvedge("check", "-c", site.config).stdout
        publish("evcc/status", b"offline")
        site.next("measurement", lambda m: m["quality"]["power_w"] == "stale")
        assert_check_and_status_show(site, "device evcc")
    assert (values(site, "power_w") - {None}, values(site, "temp_air_c") - {None}) == ({2500}, {21.5})
