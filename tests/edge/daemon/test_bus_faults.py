"""The real daemon on a bus that fails. It keeps publishing, says so once, and recovers by itself."""

import os

import pytest

from tests.support.buses import TcpLine, Unit, inverter_103, modbus_tcp, rtu, sunspec, with_crc
from tests.support.gateways import gateway, stored
from tests.support.processes import wait_until
from tests.support.sites import rehearsal

RIGHT = {"poa_wm2": 750, "temp_air_c": 20}
# A second is ten of the daemon's, so that a measurement comes every tenth of one.
SPEED = 10


def good(measurement):
    return measurement["values"] == RIGHT


def faulty(quality):
    return lambda measurement: measurement["quality"]["poa_wm2"] == quality


def assert_never_wrong(site):
    measurements = [m for m in site.sent("measurement") if m]
    assert all(m["values"][name] in (value, None) for m in measurements for name, value in RIGHT.items())
    assert all(
        (m["values"][name] is None) == (m["quality"][name] != "good") for m in measurements for name in RIGHT
    )


def flipped(reply):
    return reply[:4] + bytes([reply[4] ^ 0x10]) + reply[5:]


def exception(code):
    return lambda request, _: [with_crc(bytes([request[0], request[1] | 0x80, code]))]


FAULTS = {
    "silence": (lambda *_: [], "no reply from unit 7"),
    "corrupt": (lambda _, reply: [flipped(reply)], "garbled replies"),
    "cut short": (lambda _, reply: [reply[:9]], "garbled replies"),
    "too few registers": (lambda _, reply: [with_crc(reply[:2] + b"\x02" + reply[3:5])], "garbled replies"),
    "another unit's": (lambda _, reply: [with_crc(b"\x01" + flipped(reply)[1:-2])], "garbled replies"),
    "echo alone": (lambda request, _: [request], "no reply from unit 7"),
    "illegal address": (exception(2), "(exception 2): illegal address"),
    "busy": (exception(6), "(exception 6): busy"),
    "gateway": (exception(11), "its gateway says (exception 11)"),
}


@pytest.fixture
def site(tmp_path, broker):
    with gateway(tmp_path, broker, poll="300ms", device='timeout = "100ms"') as site:
        yield site


def test_each_fault_of_the_bus(site):
    def fault():
        return site.status()["health"]["devices"]["loops"]["fault"] or ""

    with site.running(rehearsal(speed=SPEED)):
        site.next("measurement", good)
        for name, (mischief, words) in FAULTS.items():
            site.line.mischief, asked = mischief, site.line.asked
            wait_until(lambda words=words: words in fault(), f"it reports {name}")
            site.next("measurement", faulty("no_reply"))
            wait_until(lambda asked=asked: site.line.asked > asked + 5, "it has failed several times")
            if name == "silence":
                wait_until(lambda: not site.sent("health")[-1]["devices"]["loops"]["ok"], "health says so")
            site.line.mischief = None
            site.next("measurement", good)
    assert [site.log.count(words) for _, words in FAULTS.values()] == [1] * len(FAULTS)
    assert "device loops: answers again" in site.log
    assert_never_wrong(site)


def test_an_echo_whole_or_split_is_no_fault(site):
    with site.running(rehearsal(speed=SPEED)):
        for mischief, current_ma in (
            (lambda request, reply: [request + reply], 8),
            (lambda request, reply: [request[:3], 0.005, request[3:] + reply[:2], 0.005, reply[2:]], 12),
        ):
            site.line.mischief, site.module.ma[0] = mischief, current_ma
            site.next("measurement", lambda m, ma=current_ma: m["values"]["poa_wm2"] == (ma - 4) * 93.75)
    assert "garbled" not in site.log


def test_late_replies_never_land_on_another_channel(tmp_path, broker):
    meter = f'[[device]]\nname = "meter"\nprofile = "modbus"\nport = "{tmp_path}/ttyUSB0"\ntimeout = "100ms"'
    meter += "\nchannels.power_w = { address = 0 }\nchannels.voltage_v = { address = 500 }"
    with gateway(tmp_path, broker, meter, poll="300ms") as site:
        site.line.answer = rtu({7: site.module, 1: Unit(holding={0: 1500, 500: 300})})
        site.line.mischief = lambda request, reply: [0.15, reply] if request[:4] == b"\1\3\1\xf4" else [reply]
        with site.running(rehearsal(speed=SPEED)):
            wait_until(
                lambda: site.status()["health"]["devices"]["meter"]["failures"] > 1, "replies are late"
            )
            site.line.mischief = None
            site.next("measurement", lambda m: m["values"]["voltage_v"])
    pairs = {(m["values"]["power_w"], m["values"]["voltage_v"]) for m in site.sent("measurement") if m}
    assert pairs == {(None, None), (1500, 300)}
    assert site.log.count("device meter: no reply") == 1


def test_the_adapter_is_unplugged_and_comes_back_under_another_name(site):
    def polls():
        return site.status()["health"]["devices"]["loops"]["polls"]

    def open_files():
        return min(len(os.listdir(f"/proc/{site.process.pid}/fd")) for _ in range(20))  # noqa: PTH208

    with site.running(rehearsal(speed=SPEED)):
        site.next("measurement", good)
        before = open_files()
        for number in range(1, 9):
            site.line.unplug()
            failed = polls()
            wait_until(lambda failed=failed: polls() > failed + 3, "it has missed the adapter")
            asked = site.line.asked
            site.line.plug(f"ttyUSB{number}")
            wait_until(lambda asked=asked: site.line.asked > asked + 1, "it has found the adapter")
        site.next("measurement", good)
        wait_until(lambda: open_files() <= before, "no descriptor has leaked", timeout_s=5)
    assert site.log.count("plug the adapter in") == 1
    assert_never_wrong(site)


def test_a_broken_wire_is_neither_darkness_nor_frost_and_its_interval_is_marked(tmp_path, broker):
    with gateway(tmp_path, broker, '[forecast]\nstep = "1m"\nhorizon = "1h"', poll="1s") as site:
        site.module.ma[:2] = 0, 0
        with site.running(clock := rehearsal(speed=60)):
            broken = site.next("measurement", faulty("open_loop"))
            # A loose wire, which makes contact for a third of each minute.
            site.module.ma[:2] = [lambda ma=ma: ma * (clock.now_s() % 60 > 40) for ma in (12, 15.2)]
            site.next("health", lambda health: health["store"]["sparse_intervals"] > 1)
            assert not stored(site.config).count
            site.module.ma[:2] = 12, 15.2
            wait_until(lambda: stored(site.config).count, "a whole interval is stored")
    assert (broken["values"], broken["expected"]["power_w"]) == (dict.fromkeys(RIGHT), None)
    assert any(map(faulty("warming_up"), filter(None, site.sent("measurement"))))
    assert site.log.count("channel poa_wm2: open_loop") == 1
    assert_never_wrong(site)
    assert stored(site.config).get("poa_wm2")[0] == 750


def test_a_stuck_reading_is_withheld_until_it_moves(tmp_path, broker):
    with gateway(tmp_path, broker, poll="1m", every="15m") as site:
        site.config.write_text(site.config.read_text().replace(', stuck_after = "0s"', "", 1))
        with site.running(rehearsal("2026-06-10T06:00:00Z", 3600)):
            assert site.next("measurement", faulty("stuck"))["values"] == RIGHT | {"poa_wm2": None}
            site.module.ma[0] = lambda: 12 + site.line.asked % 2 / 100
            site.next("measurement", faulty("good"))
    assert site.log.count("channel poa_wm2: stuck: unchanged for 1h") == 1


def test_silent_devices_do_not_starve_the_one_that_answers(tmp_path, broker):
    silent = [
        f'[[device]]\nname = "off{unit}"\nprofile = "modbus"\nport = "{tmp_path}/ttyUSB0"\nunit = {unit}\n'
        f'poll = "100ms"\ntimeout = "100ms"\nchannels.{quantity} = {{ address = 0 }}'
        for unit, quantity in enumerate(("power_w", "current_a", "voltage_v"), 1)
    ]
    with gateway(tmp_path, broker, *silent) as site, site.running(rehearsal(speed=SPEED)):
        wait_until(lambda: site.line.asked > 200, "the bus has been busy")
        devices = site.status()["health"]["devices"]
    # In turns, each would have been polled as often as the rest.
    assert devices["loops"]["polls"] > 5 * sum(devices[f"off{unit}"]["polls"] for unit in (1, 2, 3))


def test_an_inverter_sleeps_without_alarm_and_its_throttling_is_stored(tmp_path, broker):
    units = {}
    with TcpLine(modbus_tcp(units)) as line:
        inverter = f'[[device]]\nname = "inverter"\nprofile = "sunspec"\nport = "{line.port}"\npoll = "10s"'
        keys = 'timeout = "100ms"\nchannels.power_w = {}'
        with gateway(tmp_path, broker, inverter, keys, poll="10s", every="5m") as site:
            with site.running(rehearsal("2026-06-10T00:00:00Z", 60)):
                wait_until(
                    lambda: site.status()["health"]["devices"]["inverter"]["failures"] > 2, "it is silent"
                )
                assert site.status()["health"]["devices"]["inverter"]["asleep"]
            assert "inverter" not in site.log
            units[1] = sunspec(inverter_103(state=5))
            with site.running(rehearsal("2026-06-10T10:00:00Z", 900)):
                wait_until(lambda: stored(site.config).has("throttled"), "an interval is stored")
                site.next("forecast", lambda forecast: any("curtailed" in note for note in forecast["notes"]))
    assert 1 in stored(site.config).get("throttled")
