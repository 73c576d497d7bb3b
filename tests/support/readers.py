"""Reads one simulated device through pvedge's own bus."""

from contextlib import closing, contextmanager

from pvedge.config import load_config
from pvedge.sensors.bus import Bus
from pvedge.sensors.errors import BusError
from pvedge.sensors.sun import Sun
from tests.support.buses import TcpLine, modbus_tcp
from tests.support.sites import SITE, write_config

POWER = "channels.power_w = {}"
INVERTER = f"{POWER}\nchannels.current_a = {{}}\nchannels.voltage_v = {{}}"


def device(name, profile, port, keys):
    port = f'port = "{port}"' if port else ""
    return f'[[device]]\nname = "{name}"\nprofile = "{profile}"\n{port}\n{keys}\n'


@contextmanager
def reader(folder, port, profile, keys, timeout="2s"):
    """Gives a function that polls once: each channel's value, or else its quality."""
    # A pseudo-terminal has no parity.
    keys = f'unit = 9\nparity = "none"\ntimeout = "{timeout}"\n{keys}'
    config = load_config(write_config(folder, SITE, device("d", profile, port, keys)))
    with closing(Bus(config, config.devices)) as bus:
        yield lambda sun=Sun.HIGH: {
            q: r.quality if r.value is None else r.value for q, r in bus.read(config.devices[0], sun).items()
        }


@contextmanager
def over_tcp(folder, unit, profile, keys, timeout="2s"):
    """The same for `unit`, on a Modbus TCP server of its own."""
    with TcpLine(modbus_tcp({9: unit})) as line, reader(folder, line.port, profile, keys, timeout) as read:
        yield read


def outcomes(read, count):
    """Each poll's readings, or its error."""
    for _ in range(count):
        try:
            yield read()
        except BusError as error:
            yield error
