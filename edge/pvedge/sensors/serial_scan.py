"""Looks for a silent serial device at the settings that devices are usually shipped with."""

import json
from contextlib import closing, suppress

from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.sensors.bus import Bus
from pvedge.sensors.errors import BusError

_USUAL = ((9600, "none"), (19200, "even"), (115200, "none"), (19200, "none"), (9600, "even"), (38400, "none"))
_TIMEOUT_S = 0.2


def find_settings(config: Config, device: Device) -> str | None:
    """The keys with which the device answers, as they are written in the configuration."""
    trials: list[dict[str, object]] = (
        [{"checksum": not device.checksum}] if device.spec.protocol == "adam-ascii" else []
    )
    trials += [
        {"baud": baud, "parity": parity}
        for baud, parity in _USUAL
        if (baud, parity) != (device.baud, device.parity)
    ]
    for keys in trials:
        trial = device.model_copy(update=keys | {"timeout_s": _TIMEOUT_S})
        with closing(Bus(config, [trial])) as bus, suppress(BusError):
            bus.read(trial)
            return " and ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
    return None
