"""Each profile and each transport, against a device on a pseudo-terminal or a socket."""

import asyncio
import subprocess
import threading

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from pvedge.sensors.errors import BusError
from pvtrainer.demo.subscriber import free_port
from tests.support import buses
from tests.support.buses import SerialLine, TcpLine, Unit, Waveshare, block, inverter_103, sunspec, words
from tests.support.needs import program
from tests.support.processes import listening, wait_until
from tests.support.readers import INVERTER, reader

LOOPS = """channels.poa_wm2 = { input = 1, sensor = "WE300" }
channels.temp_air_c = { input = 2, sensor = "WE700" }"""
SUN = "channels.poa_wm2 = {}"
STEADY = {"poa_wm2": 750, "temp_air_c": 20}


def read_once(folder, unit, profile, keys):
    with (
        SerialLine(folder / "tty", buses.rtu({9: unit})) as line,
        reader(folder, line.port, profile, keys) as read,
    ):
        return read()


def adam_modbus(raw, code, burnt=0):
    return Unit(holding=block(0, [*raw, *[0] * 6]) | block(200, [code] * 8), coils=block(0, [burnt] * 8))


@pytest.mark.parametrize(
    ("profile", "unit", "keys", "values"),
    [
        ("waveshare-ai8", Waveshare(12, 15.2), LOOPS, STEADY),
        ("waveshare-ai8", Waveshare(0, 20.4), LOOPS, {"poa_wm2": "open_loop", "temp_air_c": "over_range"}),
        ("waveshare-ai8", Waveshare(4, 15.2, mode=3), LOOPS, {"poa_wm2": "open_loop", "temp_air_c": 20}),
        ("waveshare-ai8", Waveshare(4.5, 4.5, mode=0), LOOPS, dict.fromkeys(STEADY, "implausible")),
        ("waveshare-ai8", Unit(inputs=block(0, [12000, 15200, *[0] * 6])), LOOPS, STEADY),
        (
            "waveshare-ai8",
            Waveshare(19, 8),
            'channels.temp_air_c = { input = 1, sensor = "WE700", range_ma = [4, 19] }\n'
            "channels.wind_ms = { input = 2, range = [0, 60] }",
            {"temp_air_c": 50, "wind_ms": 15},
        ),
        ("adam-4117", adam_modbus([32768, 45875], 0x07), LOOPS, STEADY),
        ("adam-4117", adam_modbus([39321, 49807], 0x4D), LOOPS, STEADY),
        ("adam-4117", adam_modbus([52428, 57671], 0x0D), LOOPS, STEADY),
        ("adam-4117", adam_modbus([0, 0], 0x07, burnt=1), LOOPS, dict.fromkeys(STEADY, "open_loop")),
        ("adam-4117", adam_modbus([0, 0xFFFF], 0x07), LOOPS, {"poa_wm2": 0, "temp_air_c": "over_range"}),
        (
            "adam-4117",
            adam_modbus([0, 0], 0x07),
            'channels.poa_wm2 = { input = 1, sensor = "WE300", type = "int16", offset = 12 }',
            {"poa_wm2": 750},
        ),
        (
            "imt-si-rs485",
            Unit(inputs=block(0, [8123, 0, 0, 0, 0, 0, 0, -52, 0])),
            f"{SUN}\nchannels.temp_module_c = {{}}\nchannels.temp_air_c = {{}}",
            {"poa_wm2": 812.3, "temp_module_c": -5.2, "temp_air_c": "unavailable"},
        ),
        ("kipp-zonen-smp", Unit(inputs=block(2, [1, 0, 0, 997, 997])), SUN, {"poa_wm2": 997}),
        ("kipp-zonen-smp", Unit(inputs=block(2, [1, 0, 1, -25, 0])), SUN, {"poa_wm2": -2.5}),
        ("kipp-zonen-smp", Unit(inputs=block(2, [1, 8, 0, 997, 997])), SUN, {"poa_wm2": "implausible"}),
        ("hukseflux-sr05", Unit(holding=block(2, [1, 0x7C4F]), most=5), SUN, {"poa_wm2": 973.59}),
        ("hukseflux-sr05-pv", Unit(holding=block(0x1002, words("i", -150)), most=5), SUN, {"poa_wm2": -1.5}),
        ("eko-ms80s", Unit(holding=block(2, [0x4145, 0x851E])), SUN, {"poa_wm2": 12.345}),
        ("eko-ms80s", Unit(holding=block(2, [0x7FC0, 0])), SUN, {"poa_wm2": "unavailable"}),
        (
            "modbus",
            Unit(
                holding=block(100, [*words("i", -123456)[::-1], -2]), inputs={7: 2931, 900: 9113, 300: 12000}
            ),
            'channels.power_w = { address = 100, type = "int32", word_order = "low-first", '
            "scale_register = 102 }\n"
            "channels.temp_air_c = { address = 7, function = 4, scale = 0.1, offset = -273.1 }\n"
            "channels.poa_wm2 = { address = 900, function = 4 }\n"
            'channels.current_a = { address = 300, function = 4, scale = 0.001, sensor = "CTH-050" }',
            {"power_w": -1234.56, "temp_air_c": 20, "poa_wm2": "implausible", "current_a": 25},
        ),
    ],
)
def test_profiles(tmp_path, profile, unit, keys, values):
    assert read_once(tmp_path, unit, profile, keys) == pytest.approx(values, abs=0.02)
    assert {function for function, _, _ in unit.requests} <= {1, 3, 4}


def test_a_user_s_own_profile(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'title = "Mine"\n[inputs.sun]\nmeasures = ["ghi_wm2"]\naddress = 12\nscale = 2'
    )
    assert read_once(tmp_path, Unit(holding={12: 400}), "mine.toml", "channels.ghi_wm2 = {}") == {
        "ghi_wm2": 800
    }


def tracker(place, label, amps, volts, watts):
    start = 10 + 20 * place
    return block(start + 1, words("16s", label)) | block(start + 9, [amps, volts, watts])


TRACKERS = (
    {2: -2, 3: -1, 4: 0} | tracker(0, b"MPPT 1", 600, 3000, 1800) | tracker(6, b"MPPT 2", 200, 4000, 800)
)
GIVING = {"power_w": 2500, "current_a": 8.52, "voltage_v": 310.4, "throttled": 0}


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        (sunspec(inverter_103()), GIVING),
        (sunspec((123, 24, {}), inverter_103(state=5), base=0, end=(0xFFFF,)), GIVING | {"throttled": 1}),
        (sunspec(inverter_103(), base=50000, end=()), GIVING),
        (
            sunspec((113, 60, block(22, words("f", 2500)) | block(34, words("2f", 8.52, 310.4)) | {48: 4})),
            GIVING,
        ),
        (
            sunspec((101, 50, {14: 0x8000, 15: 0x8000, 28: 0, 30: -1, 38: 2})),
            {"power_w": 0, "current_a": 0, "voltage_v": "unavailable", "throttled": 0},
        ),
        (
            sunspec(
                (103, 50, {14: 2500, 15: 0, 38: 4}),
                (160, 148, TRACKERS | tracker(2, b"StCha 3", 900, 500, 450)),
            ),
            GIVING | {"power_w": 2600, "current_a": 8, "voltage_v": 325},  # the two trackers of the array
        ),
        (
            sunspec((701, 153, {4: 4, 10: 250, 116: 1}), (714, 18, {5: 80, 6: 2600, 15: -1, 17: 0})),
            {"power_w": 2500, "current_a": 8, "voltage_v": 325, "throttled": 1},
        ),
    ],
    ids=["integer", "base 0, throttled", "no end marker", "float", "asleep", "trackers and battery", "700s"],
)
def test_sunspec(tmp_path, unit, values):
    with (
        TcpLine(buses.modbus_tcp({9: unit})) as line,
        reader(tmp_path, line.port, "sunspec", INVERTER) as read,
    ):
        assert read() == read() == pytest.approx(values, abs=0.001)
    assert line.connections == 1


def test_sunspec_is_walked_again_when_its_models_move(tmp_path):
    unit = sunspec(inverter_103())
    with (
        TcpLine(buses.modbus_tcp({9: unit})) as line,
        reader(tmp_path, line.port, "sunspec", INVERTER) as read,
    ):
        read()
        unit.holding = sunspec((120, 26, {}), inverter_103(power=900)).holding
        with pytest.raises(BusError, match="changed its SunSpec map"):
            read()
        assert read()["power_w"] == 900


@pytest.mark.parametrize("checksum", [False, True])
def test_adam_ascii(tmp_path, checksum):
    replies = {"$092": "!090D0600", "$098C0": "!09C0R0D", "$098C1": "!09C1R07"}
    replies["#09"] = ">+12.000+15.200" + "+00.000" * 5 + " " * 7
    keys = f"checksum = {str(checksum).lower()}\n{LOOPS}"
    with (
        SerialLine(tmp_path / "tty", buses.adam(replies, checksum)) as line,
        reader(tmp_path, line.port, "adam-ascii", keys) as read,
    ):
        assert read() == pytest.approx(STEADY)
        line.mischief = lambda request, reply: [request, reply]
        replies["#09"] = ">+04.000+04.000" + "+00.000" * 6
        assert read() == {"poa_wm2": 0, "temp_air_c": "open_loop"}  # only the second range hides a break


def test_adam_ascii_refuses_percent_which_looks_like_milliamperes(tmp_path):
    replies = {"$092": "!09070601", "#09": ">" + "+012.00" * 8}
    with (
        SerialLine(tmp_path / "tty", buses.adam(replies)) as line,
        reader(tmp_path, line.port, "adam-ascii", LOOPS) as read,
        pytest.raises(BusError, match="engineering units"),
    ):
        read()


@pytest.mark.parametrize(("scheme", "framer"), [("tcp", FramerType.SOCKET), ("rtu+tcp", FramerType.RTU)])
def test_pymodbus_s_own_server(tmp_path, scheme, framer):
    port, loop = free_port(), asyncio.new_event_loop()

    async def make():
        device = SimDevice(9, [SimData(2, values=[0x4145, 0x851E], datatype=DataType.REGISTERS)])
        server = ModbusTcpServer(device, framer=framer, address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    server, thread = loop.run_until_complete(make()), threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        wait_until(lambda: listening(port), "the server listens")
        with reader(tmp_path, f"{scheme}://127.0.0.1:{port}", "eko-ms80s", SUN) as read:
            assert read() == pytest.approx({"poa_wm2": 12.345})
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def test_libmodbus_reads_the_simulated_module_as_pvedge_does(tmp_path):
    with SerialLine(tmp_path / "tty", buses.rtu({9: Waveshare(12, 15.2)})) as line:
        options = ["-m", "rtu", "-P", "none", "-a", "9", "-t", "3", "-c", "2", "-1", line.port]
        done = subprocess.run([program("mbpoll"), *options], capture_output=True, text=True, check=True)
    assert [row.split()[-1] for row in done.stdout.splitlines() if row.startswith("[")] == ["12000", "15200"]


@pytest.mark.parametrize("scheme", ["serial", "rtu+tcp", "tcp"])
def test_a_late_reply_is_never_taken_for_the_next(tmp_path, scheme):
    """Two requests of the same shape, whose replies swap places unless the late one is dropped."""
    units = {9: Unit(holding={0: 700, 500: 20})}
    keys = "channels.poa_wm2 = { address = 0 }\nchannels.temp_air_c = { address = 500 }"
    answer, held = buses.modbus_tcp(units) if scheme == "tcp" else buses.rtu(units), []

    def hold_back_a_temperature(request, reply):
        if not held and b"\x01\xf4" in request:
            held.append(reply)
            return []
        late, held[:] = held[:1], [b""] if held else []
        return [*late, 0.02, reply]

    line = SerialLine(tmp_path / "tty", answer) if scheme == "serial" else TcpLine(answer, scheme)
    with line, reader(tmp_path, line.port, "modbus", keys, timeout="400ms") as read:
        line.mischief = hold_back_a_temperature
        with pytest.raises(BusError, match="no reply"):
            read()
        assert read() == {"poa_wm2": 700, "temp_air_c": 20}


def test_an_idle_connection_that_was_dropped_costs_no_poll(tmp_path):
    with TcpLine(buses.modbus_tcp({9: Waveshare(12, 15.2)})) as line:
        with reader(tmp_path, line.port, "waveshare-ai8", LOOPS) as read:
            read()
            line.unplug()
            line.plug()
            assert read() == pytest.approx(STEADY)
        line.unplug()
        with (
            reader(tmp_path, line.port, "waveshare-ai8", LOOPS) as read,
            pytest.raises(BusError, match="refused"),
        ):
            read()


def test_a_port_is_held_by_one_program_at_a_time(tmp_path):
    with (
        SerialLine(tmp_path / "tty", buses.rtu({9: Waveshare(12, 15.2)})) as line,
        reader(tmp_path, line.port, "waveshare-ai8", LOOPS) as first,
        reader(tmp_path, line.port, "waveshare-ai8", LOOPS) as second,
    ):
        first()
        with pytest.raises(BusError, match="another program holds it"):
            second()
