"""SunSpec hybrids and meters, and chains that are not what they first seemed."""

import pytest

from pvedge.sensors.errors import BusError
from pvedge.sensors.sun import Sun
from tests.support.buses import Unit, ac_only_103, block, ports_714, sunspec, trackers_160, words
from tests.support.readers import INVERTER, POWER, outcomes, over_tcp

ARRAY = (("MPPT 1", 8, 400), ("MPPT 2", 7, 400))  # 6000 W
UNLABELLED = (("DC 1", 8, 400), ("DC 2", 7, 400), ("DC 3", 15, 300))
STORAGE, EMPTY_SOCKET, NO_STORAGE = (124, 24, {2: 5000, 8: 60}), (124, 24, {2: 0, 8: 0}), (124, 24, {})
AC_701 = (701, 153, {4: 3, 10: 1450, 116: 0})


@pytest.mark.parametrize(
    ("models", "keys", "power_w"),
    [
        ([ac_only_103(1450), trackers_160(*ARRAY, ("StCha 3", 15, 300))], "", 6000),
        ([ac_only_103(7000), trackers_160(("", 15, 400), ("Battery", 4, 300))], "", 6000),
        ([ac_only_103(1450), trackers_160(*ARRAY, None), STORAGE], "", 6000),
        ([ac_only_103(0, state=8), trackers_160(*ARRAY), (802, 62, {})], "", 6000),
        ([AC_701, ports_714((0, 8, 400), (1, -15, 300), (0, 7, 400))], "", 6000),
        ([AC_701, (713, 7, {}), ports_714((0, 15, 400))], "", 6000),
        ([AC_701, ports_714((1, 5, 300))], "", "implausible"),
        ([ac_only_103(1450), STORAGE], "", "implausible"),
        ([ac_only_103(1450), EMPTY_SOCKET], "", "implausible"),
        ([ac_only_103(1450), STORAGE], "battery = false", 1450),
        ([ac_only_103(1450), trackers_160(*ARRAY)], "battery = true", 6000),
        ([ac_only_103(1450), trackers_160(*UNLABELLED), STORAGE], "", "implausible"),
        ([ac_only_103(1450), trackers_160(*UNLABELLED), STORAGE], "trackers = [1, 2]", 6000),
        ([ac_only_103(1450), trackers_160(*UNLABELLED), STORAGE], "trackers = [1, 4]", "implausible"),
        ([ac_only_103(5800), trackers_160(*ARRAY), EMPTY_SOCKET], "", 5800),
        ([ac_only_103(1450), trackers_160(*ARRAY), EMPTY_SOCKET], "", 6000),
        ([ac_only_103(5800), trackers_160(*ARRAY), NO_STORAGE], "", 5800),
        ([ac_only_103(5800), (203, 105, {18: -900, 22: 0})], "", 5800),
    ],
)
def test_power_is_the_array_s_and_never_a_battery_s(tmp_path, models, keys, power_w):
    with over_tcp(tmp_path, sunspec(*models), "sunspec", f"{keys}\n{POWER}") as read:
        assert read()["power_w"] == power_w


def test_a_hybrid_s_own_dc_totals_are_not_used(tmp_path):
    totals = {14: 1200, 15: 0, 27: 4, 28: 0, 29: 300, 30: 0, 31: 1230, 32: 0, 38: 4}
    unit = sunspec((103, 50, totals), trackers_160(("MPPT 1", 0, 2), ("StDisCha 4", 4, 300)))
    keys = INVERTER.replace("{}", '{ input = "dc_power" }', 1)
    with over_tcp(tmp_path, unit, "sunspec", keys) as read:
        assert read() == {"power_w": 0, "current_a": 0, "voltage_v": 2, "throttled": 0}


@pytest.mark.parametrize(
    ("batteries_w", "power_w"),
    [({}, 1450), ({0xE174: -3.4e38}, 1450), ({0xF574: 4500}, 6000), ({0xE174: -1000, 0xE274: -500}, 0)],
)
def test_solaredge_s_batteries_are_taken_out(tmp_path, batteries_w, power_w):
    unit = sunspec((103, 50, {14: 1450, 15: 0, 31: 1500, 32: 0, 38: 4}))
    unit.holding |= block(40004, words("32s", b"SolarEdge "))
    for address, charging_w in batteries_w.items():
        unit.holding |= block(address, words("f", charging_w)[::-1])
    with over_tcp(tmp_path, unit, "sunspec", POWER) as read:
        assert read()["power_w"] == power_w


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("number", [201, 202, 203, 204, 211, 212, 213, 214])
def test_a_meter_of_either_sign(tmp_path, number, sign):
    points = {18: sign * 250, 22: 1} if number < 210 else block(28, words("f", sign * 2500))
    with over_tcp(tmp_path, sunspec((number, 124, points)), "sunspec", POWER) as read:
        assert read() == {"power_w": 2500}


@pytest.mark.parametrize(
    ("keys", "right"), [("{}", [2500, -12, "implausible"]), ("{ scale = -1 }", [2500, -12, -800])]
)
def test_a_meter_s_standby_draw_is_no_production_and_a_grid_meter_is_refused(tmp_path, keys, right):
    unit, got = sunspec((203, 105, {22: 0})), []
    with over_tcp(tmp_path, unit, "sunspec", f"channels.power_w = {keys}") as read:
        for power_w, sun in ((-2500, Sun.HIGH), (12, Sun.DOWN), (800, Sun.HIGH)):
            unit.holding[40069 + 18] = power_w & 0xFFFF
            got.append(read(sun)["power_w"])
    assert got == right


def test_no_read_starts_or_ends_inside_a_point(tmp_path):
    unit, first = sunspec(ac_only_103(3000), trackers_160(*[("", 1, 300)] * 12)), 40069 + 52
    inside = {first + 7} | {first + 10 + 20 * n + k for n in range(12) for k in (*range(2, 9), 13, 15, 19)}
    with over_tcp(tmp_path, unit, "sunspec", INVERTER) as read:
        assert read()["current_a"] == 12
    assert not inside & {edge for _, address, count in unit.requests for edge in (address, address + count)}


def test_a_scale_factor_that_changes_between_requests_gives_no_value(tmp_path):
    unit = sunspec(ac_only_103(3000), trackers_160(*[("", 1, 300)] * 12))
    unit.holding[40069 + 52 + 2] = lambda: -1 - len(unit.requests) % 7 & 0xFFFF
    with over_tcp(tmp_path, unit, "sunspec", INVERTER) as read:
        assert read()["current_a"] == "unavailable"


class Refusing(Unit):
    """Answers the requests with these numbers with an exception code."""

    code, numbers = 6, ()

    def answer(self, pdu):
        reply = super().answer(pdu)
        return bytes([pdu[0] | 0x80, self.code]) if len(self.requests) in self.numbers else reply


@pytest.mark.parametrize(("code", "times"), [(6, 1), (6, 2), (4, 1)])
@pytest.mark.parametrize("first", range(2, 8))
def test_a_bad_moment_in_the_walk_never_hides_a_battery(tmp_path, first, code, times):
    unit = Refusing(holding=sunspec(ac_only_103(1450), trackers_160(*ARRAY, ("StCha", 15, 300))).holding)
    unit.code, unit.numbers = code, range(first, first + times)
    with over_tcp(tmp_path, unit, "sunspec", POWER) as read:
        polls = list(outcomes(read, 2))
    assert polls[1]["power_w"] == 6000
    assert isinstance(polls[0], BusError) or polls[0] == polls[1]


@pytest.mark.parametrize(
    "spoilt", [{40121: 0xFFFF}, {40121: 0}, block(40172, [0] * 8)], ids=["end", "zero", "label"]
)
def test_what_a_bad_walk_found_does_not_last(tmp_path, spoilt):
    """The chain seems to end before the trackers, or the battery's label is blank."""
    whole = sunspec(ac_only_103(1450), trackers_160(*ARRAY, ("StCha", 15, 300))).holding
    unit = Unit(holding=whole | spoilt)

    def powers_w(count):
        return [poll["power_w"] for poll in outcomes(read, count) if not isinstance(poll, BusError)]

    with over_tcp(tmp_path, unit, "sunspec", f'poll = "1m"\n{POWER}') as read:
        read()
        unit.holding = whole
        assert powers_w(3) == [6000] * 3
        unit.holding = whole | spoilt
        assert set(powers_w(30)) - {6000} == {"implausible"}
        unit.holding = whole
        assert powers_w(1) == [6000]
        unit.holding = whole | spoilt  # for good: the battery was taken out
        assert powers_w(70)[-1] == 1450


def test_the_chain_is_walked_again_on_waking_and_while_a_value_is_missing(tmp_path):
    unit = sunspec(ac_only_103(0x8000, state=2))
    with over_tcp(tmp_path, unit, "sunspec", INVERTER) as read:
        assert read()["power_w"] == 0
        unit.holding = sunspec(ac_only_103(1450), trackers_160(*ARRAY, ("StCha", 15, 300))).holding
        assert read()["power_w"] == 6000
    unit = sunspec(ac_only_103(5800))
    with over_tcp(tmp_path, unit, "sunspec", INVERTER) as read:
        assert {poll["current_a"] for poll in outcomes(read, 300)} == {"unavailable"}
        assert sum(address == 40000 for _, address, _ in unit.requests) < 12
        unit.holding = sunspec(ac_only_103(5800), trackers_160(*ARRAY)).holding
        assert list(outcomes(read, 61))[-1]["current_a"] == 15


def test_the_grid_meter_does_not_stand_in_for_a_sleeping_inverter(tmp_path):
    meter = (203, 105, {18: 900, 22: 0})
    unit = sunspec(ac_only_103(2500), meter)
    with over_tcp(tmp_path, unit, "sunspec", POWER) as read:
        read()
        unit.holding = sunspec(meter).holding
        assert all(isinstance(poll, BusError) for poll in outcomes(read, 3))


def test_a_gateway_that_starts_at_night_finds_the_inverter_behind_a_meter_within_a_minute(tmp_path):
    meter = (203, 105, {18: 900, 22: 0})
    unit = sunspec(meter)
    with over_tcp(tmp_path, unit, "sunspec", f'poll = "20s"\n{POWER}') as read:
        list(outcomes(read, 60))
        unit.holding = sunspec(meter, ac_only_103(2500)).holding
        assert list(outcomes(read, 4))[-1]["power_w"] == 2500


def test_a_tracker_that_stops_giving_values_leaves_a_gap_and_no_smaller_array(tmp_path):
    unit = sunspec(ac_only_103(1450), trackers_160(*ARRAY, ("StCha", 15, 300)))
    second = block(40121 + 30 + 9, [0xFFFF] * 3)
    with over_tcp(tmp_path, unit, "sunspec", f'poll = "1m"\n{POWER}') as read:
        assert read()["power_w"] == 6000
        unit.holding |= second
        assert [poll["power_w"] for poll in outcomes(read, 6)] == ["unavailable"] * 5 + [3200]
