"""Stuck and warming up."""

import pytest

from pvedge.config import load_config
from pvedge.daemon.poller import Poller
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.bus import Bus
from pvedge.sensors.monitor import ChannelMonitor
from tests.support.readers import device
from tests.support.sites import SITE, write_config

OPEN, SILENT = Reading(None, Quality.OPEN_LOOP), Reading(None, Quality.NO_REPLY)


def monitor_of(folder, quantity, keys=""):
    section = '[[device]]\nname = "d"\nprofile = "modbus"\nport = "tty"'
    config = load_config(
        write_config(folder, SITE, section, f"channels.{quantity} = {{ address = 0{keys} }}")
    )
    return ChannelMonitor(config.devices[0], quantity, 3000)


@pytest.mark.parametrize(
    ("quantity", "value", "daylight", "stuck_after_min"),
    [
        ("poa_wm2", 512.0, True, 60),
        ("poa_wm2", 0.0, True, 60),
        ("poa_wm2", 512.0, False, 60),
        ("poa_wm2", 0.0, False, None),
        ("poa_wm2", 512.0, None, None),
        ("dni_wm2", 0.0, True, None),
        ("temp_air_c", 8.5, True, 360),
        ("temp_air_c", 8.5, False, None),
        ("power_w", 2800.0, True, None),
        ("power_w", 0.0, True, None),
        ("power_w", 2800.0, False, 60),
        ("current_a", 0.1, False, None),
        ("humidity_pct", 100.0, True, None),
    ],
)
def test_stuck_is_unchanged_when_it_should_have_moved(tmp_path, quantity, value, daylight, stuck_after_min):
    monitor = monitor_of(tmp_path, quantity)
    qualities = [monitor.assess(Reading(value), 60, daylight).quality for _ in range(900)]
    assert (qualities.index(Quality.STUCK) if Quality.STUCK in qualities else None) == stuck_after_min
    assert monitor.assess(Reading(value + 0.1), 60, daylight).quality is Quality.GOOD


def test_the_stuck_check_can_be_switched_off(tmp_path):
    monitor = monitor_of(tmp_path, "poa_wm2", ', stuck_after = "0s"')
    assert all(monitor.assess(Reading(5.0), 3600, True).value == 5 for _ in range(9))


@pytest.mark.parametrize(("before", "cold_s"), [([], 0), ([SILENT], 0), ([SILENT] * 3, 3), ([OPEN], 3)])
def test_a_sensor_warms_up_after_it_may_have_lost_power(tmp_path, before, cold_s):
    monitor = monitor_of(tmp_path, "poa_wm2", ', warm_up = "3s"')
    assessed = [monitor.assess(reading, 1, True) for reading in [*before, *[Reading(9.0)] * 5]][len(before) :]
    assert [each.quality for each in assessed] == ["warming_up"] * cold_s + ["good"] * (5 - cold_s)


def test_one_of_thirty_inverters_can_be_stuck(tmp_path):
    keys = "channels.power_w = { address = 0 }"
    devices = [device(f"i{unit}", "modbus", "tty", f"unit = {unit}\n{keys}") for unit in range(1, 31)]
    config = load_config(write_config(tmp_path, SITE, *devices))
    monitor = Poller(config, Bus(config, config.devices), None).devices[0].monitors["power_w"]
    assert [monitor.assess(Reading(80.0), 3600, False).value for _ in range(2)] == [80, None]
