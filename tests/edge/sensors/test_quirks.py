"""Devices that are slow, deaf for a moment, or careless with their frames."""

import itertools
import time

import pytest

from pvedge.sensors import pacing
from pvedge.sensors.errors import BusError, SlowError
from tests.support.buses import SerialLine, TcpLine, Unit, ac_only_103, modbus_tcp, rtu, sunspec
from tests.support.readers import POWER, outcomes, over_tcp, reader

AT_0 = "channels.power_w = { address = 0 }"
RIGHT = {"power_w": 2500}


def line_of(scheme, folder, unit):
    if scheme == "serial":
        return SerialLine(folder / "tty", rtu({9: unit}))
    return TcpLine((modbus_tcp if scheme == "tcp" else rtu)({9: unit}), scheme)


@pytest.mark.parametrize("length", [0, 6, 255])
def test_a_whole_reply_under_a_wrong_tcp_length(tmp_path, length):
    with line_of("tcp", tmp_path, Unit(holding={0: 2500})) as line:
        line.mischief = lambda _, reply: [reply[:5] + bytes([length]) + reply[6:]]
        with reader(tmp_path, line.port, "modbus", AT_0) as read:
            assert read() == RIGHT


@pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp", "serial"])
def test_a_slow_reply_is_called_slow_with_a_timeout_that_does(tmp_path, scheme):
    with line_of(scheme, tmp_path, Unit(holding={0: 2500})) as line:
        line.mischief = lambda _, reply: [0.15, reply]
        with reader(tmp_path, line.port, "modbus", AT_0, timeout="100ms") as read:
            polls = outcomes(read, 10)
            before = [
                str(poll) for poll in itertools.takewhile(lambda p: not isinstance(p, SlowError), polls)
            ]
            advice = str(next(poll for poll in polls if isinstance(poll, SlowError)))
    assert not any("garbled" in text for text in before)
    assert float(advice.split('timeout = "')[1].removesuffix('s"')) > 0.15


@pytest.mark.parametrize("stays_mute", [False, True])
def test_a_new_connection_that_needs_quiet(tmp_path, stays_mute):
    with line_of("tcp", tmp_path, Unit(holding={0: 2500})) as line:
        muted = set()

        def answer(_, reply):
            is_early = time.monotonic() - line.connected_s < 0.3
            muted.update([line.connections] if is_early and stays_mute else [])
            return [] if is_early or line.connections in muted else [reply]

        line.mischief = answer
        with reader(tmp_path, line.port, "modbus", AT_0, timeout="80ms") as read:
            assert RIGHT in outcomes(read, 12)


def test_a_device_that_is_deaf_after_a_reply(tmp_path):
    replied_s = 0

    def answer(_, reply):
        nonlocal replied_s
        if time.monotonic() - replied_s < 0.03:
            return []
        replied_s = time.monotonic()
        return [reply]

    keys = f"{AT_0}\nchannels.voltage_v = {{ address = 50 }}"
    with line_of("serial", tmp_path, Unit(holding={0: 2500, 50: 300})) as line:
        line.mischief = answer
        with reader(tmp_path, line.port, "modbus", keys, timeout="100ms") as read:
            assert RIGHT | {"voltage_v": 300} in outcomes(read, 8)


@pytest.mark.parametrize(("answers_between_losses", "pause_s"), [(20, 0.02), (1, 0.3), (0, 0.3)])
def test_noise_costs_the_shortest_pause_at_most_and_deafness_gets_more(answers_between_losses, pause_s):
    pause = pacing.Turnaround(0.004)
    for _ in range(4):
        for _ in range(answers_between_losses):
            pause.answered(pause.seconds())
        pause.unanswered(pause.seconds())
    assert pause.seconds() == pause_s


def test_a_pause_is_not_kept_for_a_device_that_was_off_or_for_good(monkeypatch):
    pause, tried = pacing.Turnaround(0.004), []
    for _ in range(5):
        pause.unanswered(pause.seconds())
        tried.append(pause.seconds())
    assert tried == [0.02, 0.05, 0.12, 0.3, 0.004]
    pause.unanswered(0.004)
    monkeypatch.setattr(pacing, "_SHORTEN_AFTER_S", -1)
    assert pause.seconds() == 0.004


def test_a_reply_slower_than_three_timeouts_is_called_slow_too(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "_CONNECT_DELAY_STEPS_S", (0.25,))
    with line_of("tcp", tmp_path, Unit(holding={0: 2500})) as line:
        line.mischief = lambda _, reply: [0.18, reply]
        with reader(tmp_path, line.port, "modbus", AT_0, timeout="50ms") as read:
            assert any(isinstance(poll, SlowError) for poll in outcomes(read, 30))


@pytest.mark.parametrize("profile", ["modbus", "sunspec"])
@pytest.mark.parametrize("zeros", [1, 3])
def test_frames_of_zeros_between_good_ones_are_never_a_value(tmp_path, profile, zeros):
    powers = itertools.cycle([2500] * 2 + [0] * zeros)
    unit = sunspec((103, 50, dict.fromkeys(range(2, 52), 0) | {38: 7}))
    unit.holding[40069 + 14] = unit.holding[0] = lambda: next(powers)
    with over_tcp(tmp_path, unit, profile, AT_0 if profile == "modbus" else POWER) as read:
        polls = list(outcomes(read, 12))
    assert {poll["power_w"] for poll in polls if not isinstance(poll, BusError)} == {2500}
    assert zeros > 1 or not any(isinstance(poll, BusError) for poll in polls)


def test_a_plant_that_really_stops_reads_zero_on_the_third_poll(tmp_path):
    unit = sunspec(ac_only_103(2500))
    with over_tcp(tmp_path, unit, "sunspec", POWER) as read:
        read()
        unit.holding = sunspec(ac_only_103(0, state=7)).holding
        assert [poll["power_w"] for poll in list(outcomes(read, 4))[2:]] == [0, 0]
