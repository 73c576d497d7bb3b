"""`init`, `check` and `calibrate` at a site with several devices, and with no daemon running."""

import json
import re
import time
from pathlib import Path

import pytest

from pvedge.calibration.history import load_calibrations
from pvedge.config import load_config
from pvedge.sensors.sun import Sun
from pvtrainer.demo.subscriber import Subscriber
from tests.support.buses import SerialLine, TcpLine, Unit, ac_only_103, inverter_103, modbus_tcp, rtu, sunspec
from tests.support.gateways import NO_BROKER, pvedge, succeed
from tests.support.processes import assert_refused
from tests.support.readers import POWER, device
from tests.support.sites import SITE, write_config

FLAGS = ("--id", "roof-a", "--latitude", 48, "--longitude", 11, "--capacity-w", 30000)


@pytest.fixture(autouse=True)
def _at_noon_in_the_test_s_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pvedge.cli.init.SERVICE_CONFIG", tmp_path / "not installed" / "site.toml")
    monkeypatch.setattr("pvedge.cli.live._LONGEST_PAUSE_S", 0.0)
    monkeypatch.setattr("pvedge.sensors.sun._sun_at", lambda *_: Sun.HIGH)


def check(*devices, broker=NO_BROKER):
    """Its output, and its findings of faults in the devices."""
    write_config(Path(), SITE, *devices, broker)
    report = pvedge("check").stdout
    return report, re.findall(r"^FIX +(?:device|port|channel|plant).*", report, re.MULTILINE)


def test_init_adds_several_inverters():
    succeed("init", *FLAGS, "--profile", "sma", "--port", "tcp://127.0.0.1:1", "--port", "tcp://127.0.0.1:2")
    assert [each.name for each in load_config("site.toml").devices] == ["sma-1", "sma-2"]
    answers = ["a", 48, 11, "UTC", 30000, "", "", "", "", "sunspec", "tcp://127.0.0.1:1", "9-3", "1-3, 7"]
    assert "is not a unit" in succeed("init", "--force", answers=[*answers, "", "no", "no", "no"])
    assert [each.unit for each in load_config("site.toml").devices_of("power_w")] == [1, 2, 3, 7]


def test_thirty_inverters_are_told_the_poll_that_they_need():
    units = {unit: Unit(holding={0: 100}) for unit in range(1, 31)}
    with TcpLine(modbus_tcp(units)) as line:
        line.mischief = lambda _, reply: [0.005, reply]
        keys = 'poll = "100ms"\nchannels.power_w = { address = 0 }'
        devices = "".join(device(f"i{unit}", "modbus", line.port, f"unit = {unit}\n{keys}") for unit in units)
        report, (fix,) = check(devices)
        assert (report.count(" 100.0 W"), report.count(" 3000.0 W"), line.connections) == (30, 1, 1)
        assert re.search(r'not polled in time; set poll = "\d+s"', fix)
        assert check(devices.replace("100ms", "1m"))[1] == []


def test_one_dead_inverter_costs_the_others_nothing_and_a_mute_port_is_only_sampled(monkeypatch):
    units, asked = {unit: sunspec(ac_only_103(100)) for unit in range(2, 11)}, set()
    with TcpLine(modbus_tcp(units)) as line:
        keys = f'timeout = "200ms"\n{POWER}'
        devices = [
            device(f"i{unit}", "sunspec", line.port, f"unit = {unit}\n{keys}") for unit in range(1, 11)
        ]
        report, (fix,) = check(*devices)
        assert ("device i1: no reply" in fix, "the sum lacks i1" in report, line.connections) == (
            True,
            True,
            1,
        )
        monkeypatch.setattr("pvedge.sensors.sun._sun_at", lambda *_: Sun.DOWN)
        line.mischief = lambda request, _: asked.add(request[6]) or []
        report, fixes = check(*(each.replace("200ms", "20ms") for each in devices))
    assert (fixes, report.count("was not tried")) == ([], 7)
    assert asked <= {1, 6, 10}


def test_check_notes_a_reversed_meter_a_double_count_and_a_part_of_the_current():
    units = {1: sunspec(inverter_103(1000)), 2: sunspec((203, 105, {18: -500, 22: 0}))}
    with TcpLine(modbus_tcp(units)) as line:
        inverter = device("i", "sunspec", line.port, f"{POWER}\nchannels.current_a = {{}}")
        report, fixes = check(inverter, device("m", "sunspec", line.port, f"unit = 2\n{POWER}"))
    assert fixes == []
    for text in (" 1500.0 W", "its sign is reversed", "counts twice", "current_a is not read from m"):
        assert text in report


def test_one_broker_s_refusal_does_not_end_the_wait_for_another(broker):
    with Subscriber(broker, "none") as publisher:
        for topic, payload in (("power", "2500"), ("status", "online")):
            publisher.client.publish(topic, payload, qos=1, retain=True).wait_for_publish()
    inverter = device("i", "mqtt", None, 'status_topic = "status"\nchannels.power_w = { topic = "power" }')
    mqtt = f'[mqtt]\nurl = ["mqtt://127.0.0.1:1", "mqtt://127.0.0.1:{broker}"]'
    assert " 2500.0 W" in check(inverter, broker=mqtt)[0]


def test_check_tells_a_slow_device_from_one_that_needs_quiet():
    with TcpLine(modbus_tcp({1: Unit(holding={0: 2500})})) as line:
        inverter = device("i", "modbus", line.port, 'timeout = "100ms"\nchannels.power_w = { address = 0 }')
        line.mischief = lambda _, reply: [0.25, reply]
        assert "is slow to reply; set timeout" in check(inverter)[1][0]
        line.mischief = lambda _, reply: [reply] if time.monotonic() - line.connected_s > 0.25 else []
        assert " 2500.0 W" in check(inverter)[0]


def test_check_at_night_excuses_silence_and_names_a_battery(monkeypatch):
    monkeypatch.setattr("pvedge.sensors.sun._sun_at", lambda *_: Sun.DOWN)
    units = {1: Unit(holding={30775: 0x8000, 30776: 0}), 2: sunspec(ac_only_103(1200))}
    with TcpLine(modbus_tcp(units)) as line:
        asleep = [
            device(f"i{u}", "sma", line.port, f'unit = {u}\ntimeout = "200ms"\n{POWER}') for u in (1, 3)
        ]
        report, fixes = check(*asleep)
        assert (" 0.0 W" in report, fixes) == (True, [])
        report, (fix,) = check(device("i", "sunspec", line.port, f"unit = 2\n{POWER}"))
        assert ("battery" in fix, "1200.0 W" in report) == (True, False)
    assert "plug the adapter in" in check(device("i", "sma", "absent", POWER))[1][0]


def test_check_reads_a_topic_and_does_not_trust_a_retained_value(broker, monkeypatch):
    monkeypatch.setattr("pvedge.cli.live.MESSAGE_WAIT_S", 1)
    mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker}"'
    with Subscriber(broker, "none") as publisher:
        for topic, payload in (("power", "2.5"), ("status", "online")):
            publisher.client.publish(topic, payload, qos=1, retain=True).wait_for_publish()
    inverter = device("i", "mqtt", None, 'channels.power_w = { topic = "power", scale = 1000 }')
    assert "retained value is of unknown age" in check(inverter, broker=mqtt)[1][0]
    monkeypatch.setattr("pvedge.cli.live.MESSAGE_WAIT_S", 30)
    assert " 2500.0 W" in check(inverter + 'status_topic = "status"', broker=mqtt)[0]
    assert "cannot reach it" in check(inverter)[1][0]


def test_a_calibration_stays_with_its_sensor_when_another_is_added(tmp_path):
    def shown():
        report, fixes = check(old, new)
        return [float(value) for value in re.findall(r"([\d.]+) W/m²", report)], fixes

    cells = {1: Unit(inputs={0: 7500}), 2: Unit(inputs={0: 8400})}
    calibrate = ("calibrate", "sensor", "poa_wm2", "--samples", 3)
    with SerialLine(tmp_path / "tty", rtu(cells)) as line:
        old, new = (
            device(f"cell-{u}", "imt-si-rs485", line.port, f"unit = {u}\nchannels.poa_wm2 = {{}}")
            for u in cells
        )
        write_config(tmp_path, SITE, old)
        succeed(*calibrate, "--reference", 800)
        write_config(tmp_path, SITE, new, old)
        assert load_calibrations(load_config("site.toml")).device_value("cell-2", "poa_wm2", 840) == 840
        # A released version did not record the device.
        path = tmp_path / "state" / "calibration.json"
        content = json.loads(path.read_text())
        del content["entries"][0]["device"]
        path.write_text(json.dumps(content))
        assert shown() == ([800, 840, 820], [])
        assert_refused(pvedge(*calibrate, "--zero"), "--device", "cell-1, cell-2")
        assert_refused(pvedge(*calibrate, "--device", "cell-2", "--log", "site.toml"), "combined")
        succeed(*calibrate, "--device", "cell-2", "--reference", 810)
        succeed(*calibrate, "--device", "cell-1", "--reference", 790)
        assert shown() == ([790, 810, 800], [])
        # The history from before the second sensor keeps its correction.
        assert load_calibrations(load_config("site.toml")).line("poa_wm2").at(750) == pytest.approx(800)
        succeed("calibrate", "undo", "poa_wm2", "--device", "cell-2")
        succeed("calibrate", "undo", "poa_wm2")
        cells[2].inputs[0] = 1000
        values, (fix,) = shown()
    assert (values, "cell-2 disagrees with cell-1" in fix) == ([800, 100, 800], True)


def test_check_notes_power_that_seems_to_be_in_kilowatts():
    with TcpLine(modbus_tcp({1: Unit(holding={0: 25})})) as line:
        for scale, is_noted in ((0.1, True), (100, False)):
            keys = f"channels.power_w = {{ address = 0, scale = {scale} }}"
            assert ("in kW" in check(device("i", "modbus", line.port, keys))[0]) == is_noted
