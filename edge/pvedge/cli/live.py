"""Live readings for a command: from the daemon while it holds the ports, else from the devices."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing

from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.daemon.control import Answer, ask
from pvedge.errors import InputError, RunError
from pvedge.quality.sample import Quality, Reading
from pvedge.quantities import THROTTLED
from pvedge.sensors.bus import Bus, unanswered
from pvedge.sensors.link import BusError

Readings = dict[str, Reading]

_ASK_EVERY_S = 0.05
_SLACK_S = 60
# Polling a device by itself, there is no need to keep a slow schedule.
_LONGEST_PAUSE_S = 1.0


def polls(config: Config, device: Device, fresh: bool = True) -> Generator[Readings, None, None]:
    """The readings of each poll. Unless `fresh`, the daemon's last poll counts. Close it after use."""
    if (answer := _ask_daemon(config)) is None:
        yield from _direct_polls(config, device)
        return
    names = [*device.channels, *([THROTTLED] if device.spec.protocol == "sunspec" else [])]
    first = names[0]
    seen = answer["polls"][first] if fresh else 0
    while True:
        deadline_s = time.monotonic() + device.poll_s + _SLACK_S
        while answer["polls"][first] == seen:
            time.sleep(_ASK_EVERY_S)
            if (answer := _ask_daemon(config)) is None or time.monotonic() > deadline_s:
                raise RunError(f"the daemon has stopped polling {device.name}; see `pvedge status`")
        seen = answer["polls"][first]
        found = {name: fields for name, fields in answer["readings"].items() if name in names}
        yield {
            name: Reading(**fields | {"quality": Quality(fields["quality"])})
            for name, fields in found.items()
        }


def _ask_daemon(config: Config) -> Answer | None:
    answer = ask(config.state_dir, "readings")
    if answer is not None and answer["devices"] != repr(config.devices):
        raise InputError(
            f"the daemon is still running with other devices than {config.path} has; "
            "run `sudo systemctl reload pvedge`, or send it SIGHUP"
        )
    return answer


def _direct_polls(config: Config, device: Device) -> Iterator[Readings]:
    with closing(Bus(config, [device])) as bus:
        while True:
            try:
                yield bus.read(device)
            except BusError as error:
                yield unanswered(device, str(error))
            time.sleep(min(device.poll_s, _LONGEST_PAUSE_S))
