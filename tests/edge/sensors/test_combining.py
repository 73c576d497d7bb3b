"""From several devices' readings to the site's channels."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.calibration.active import Calibrations
from pvedge.config import Config
from pvedge.config.section import parse_section
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.combine.site_channels import SiteChannels
from pvedge.sensors.sun import Sun
from pvedge.times import HOUR_S
from tests.support.needs import ROOT
from tests.support.readers import device
from tests.support.sites import SITE

SILENT, NO_VALUE, WRONG = Quality.NO_REPLY, Quality.UNAVAILABLE, Quality.IMPLAUSIBLE


class Plant:
    """3 kW, with `count` devices d1, d2 ... that each give `quantity`."""

    def __init__(self, quantity, count):
        keys = f"channels.{quantity} = {{ address = 0 }}"
        devices = [device(f"d{n}", "modbus", "tty", f"unit = {n}\n{keys}") for n in range(1, count + 1)]
        self.config = parse_section(Config, SITE + "".join(devices), ROOT / "site.toml")
        self.channels, self.quantity, self.now_s, self.weights_s = SiteChannels(self.config), quantity, 0, []

    def poll(self, *values, sun=Sun.HIGH, every_s=1, times=1):
        """Gives the channel's last value, or else its quality. A device whose value is None is not polled."""
        for _ in range(times):
            self.now_s += every_s
            for each, value in zip(self.config.devices, values, strict=True):
                if value is not None:
                    reading = Reading(None, value) if isinstance(value, Quality) else Reading(value)
                    arguments = ({self.quantity: reading}, every_s, self.now_s, sun, Calibrations())
                    if updated := self.channels.update(each, *arguments):
                        result, weight_s = updated[self.quantity]
                        self.weights_s.append(weight_s)
        return result.quality if result.value is None else result.value


@pytest.mark.parametrize(
    ("values", "sun", "right"),
    [
        ((900, 600, 300), Sun.HIGH, 1800),
        ((900, SILENT, 300), Sun.HIGH, "partial"),
        ((900, NO_VALUE, 300), Sun.UNKNOWN, "partial"),
        ((0, SILENT, 0), Sun.HIGH, "partial"),
        ((100, SILENT, 100), Sun.LOW, "partial"),
        ((10, SILENT, NO_VALUE), Sun.LOW, 10),
        ((SILENT, SILENT, SILENT), Sun.LOW, "no_reply"),
        ((SILENT, NO_VALUE, SILENT), Sun.DOWN, 0),
        ((0, WRONG, 0), Sun.DOWN, "partial"),
        ((1200, -1200, 0), Sun.DOWN, 0),
        ((1200, SILENT, 0), Sun.DOWN, "implausible"),
        ((0, 0, -2000), Sun.HIGH, "implausible"),
    ],
)
def test_a_part_of_the_plant_is_not_the_plant(values, sun, right):
    assert Plant("power_w", 3).poll(*values, sun=sun) == right


def test_one_lost_reply_is_bridged_and_an_old_poll_is_not_used():
    plant = Plant("current_a", 2)
    assert [plant.poll(5, second) for second in (4, SILENT, SILENT, 3)] == [9, 9, "partial", 8]
    assert plant.poll(5, None, times=20) == "partial"
    assert sum(plant.weights_s) == plant.now_s


def test_a_dead_inverter_is_left_out_in_the_end_and_counted_when_it_returns():
    plant = Plant("power_w", 2)
    plant.poll(SILENT, SILENT, every_s=HOUR_S, times=100)  # the network is down
    plant.poll(0, SILENT, sun=Sun.DOWN, every_s=HOUR_S, times=100)
    plant.poll(900, WRONG, every_s=HOUR_S, times=100)  # it answers, and is misread
    assert plant.poll(900, SILENT, every_s=HOUR_S, times=17) == "partial"
    assert plant.poll(900, SILENT, every_s=HOUR_S) == 900
    assert plant.channels.faults()["out of service"].startswith("d2:")
    assert plant.poll(SILENT, SILENT, times=2) == "no_reply"
    assert (plant.poll(900, 600), plant.channels.faults()) == (1500, {})
    assert plant.poll(900, SILENT, times=2) == "partial"


def test_production_at_night_names_the_battery_through_the_next_day():
    plant = Plant("power_w", 1)
    assert plant.poll(1200, sun=Sun.DOWN, every_s=60, times=10) == "implausible"
    assert plant.poll(1450, every_s=HOUR_S, times=23) == 1450
    assert "battery" in plant.channels.faults()["array power"]
    plant.poll(0, sun=Sun.DOWN, every_s=HOUR_S)
    assert plant.channels.faults() == {}


@pytest.mark.parametrize(
    ("quantity", "polls", "right", "blamed"),
    [
        ("poa_wm2", [(800, 820)], 810, None),
        ("poa_wm2", [(800, Quality.OPEN_LOOP)], 800, None),
        ("poa_wm2", [(800, 200)], 800, "d2"),
        ("poa_wm2", [(1900, 800)], 800, "d1"),
        ("poa_wm2", [(800, 800), *((1250 + n, 800 - 10 * n) for n in range(15))], 660, "d1"),
        ("poa_wm2", [(120, 120), *((800 + n, 120) for n in range(15))], 814, "d2"),
        ("poa_wm2", [(800, 400 + n) for n in range(40)], 439, "d1"),
        ("poa_wm2", [(800, 1300, 810)], 810, "d2"),
        ("poa_wm2", [(800, 0, 0, 810)], 800, "d2, d3"),
        ("voltage_v", [(0, 600)], 600, "d1"),
        ("temp_air_c", [(20, 21), (20.5, 49), (20.5, 49)], 20.5, "d2"),
        ("temp_air_c", [(20, 21), (-30, 21)], 21, "d1"),
        ("temp_air_c", [(20, 49)], "implausible", "d1, d2"),
        ("wind_deg", [(350, 10)], 350, None),
    ],
)
def test_one_failing_sensor_does_not_spoil_the_result(quantity, polls, right, blamed):
    plant = Plant(quantity, len(polls[0]))
    assert [plant.poll(*values, every_s=10) for values in polls][-1] == right
    fault = plant.channels.faults().get(f"sensors of {quantity}")
    assert (fault and fault.partition(" disagree")[0]) == blamed


def test_a_cloud_over_one_sensor_is_no_fault():
    plant = Plant("ghi_wm2", 2)
    plant.poll(800, 800)
    plant.poll(800, 250, times=100)
    assert plant.channels.faults() == {}
    plant.poll(800, 250, times=30)
    assert list(plant.channels.faults()) == ["sensors of ghi_wm2"]


@given(st.lists(st.floats(790, 810), min_size=2, max_size=6), st.floats(-50, 2000), st.integers(0, 6))
def test_two_good_sensors_outvote_any_third(good, bad, place):
    values = [*good[:place], bad, *good[place:]]
    assert 790 <= Plant("poa_wm2", len(values)).poll(*values) <= 810


@pytest.mark.parametrize(
    ("quantity", "good", "bad"), [("poa_wm2", 800, 0), ("poa_wm2", 800, 1300), ("temp_air_c", 20, 49)]
)
@pytest.mark.parametrize("bus_fails", [False, True])
def test_a_faulty_sensor_does_not_take_over_while_the_good_one_is_silent(quantity, good, bad, bus_fails):
    plant = Plant(quantity, 2)
    plant.poll(good, good)
    assert plant.poll(good, bad, times=130) == good
    assert plant.poll(SILENT, bad, times=5) == "implausible"
    assert plant.channels.faults()[f"sensors of {quantity}"].startswith("d2 disagreed")
    if bus_fails:
        plant.poll(SILENT, SILENT, times=5)
    assert plant.poll(good, bad) == good


def test_a_sensor_is_trusted_again_when_it_agrees_or_has_long_been_the_only_one():
    plant = Plant("poa_wm2", 2)
    plant.poll(800, 200, times=20)
    plant.poll(800, 790)
    assert plant.poll(SILENT, 790, times=3) == 790
    plant.poll(800, 200, times=130)
    assert plant.poll(SILENT, 790, every_s=60, times=59) == "implausible"
    assert plant.poll(SILENT, 790, every_s=60, times=3) == 790


def test_a_dead_inverter_whose_logger_repeats_its_last_value_is_left_out_in_the_end():
    plant = Plant("power_w", 2)
    assert plant.poll(900, Quality.STUCK, every_s=HOUR_S, times=17) == "partial"
    assert plant.poll(900, Quality.STUCK, every_s=HOUR_S) == 900
