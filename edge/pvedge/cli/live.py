"""Live readings for a command: from the daemon while it holds the ports, else from the devices."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.daemon.control import OtherVersionError, ask
from pvedge.errors import InputError, RunError
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.bus import Bus, unanswered
from pvedge.sensors.errors import BusError
from pvedge.sensors.snapshot import DevicePoll, Snapshot, may_be_asleep
from pvedge.sensors.sun import sun_now

Readings = dict[str, Reading]

# Long enough for a publisher that sends every half minute.
MESSAGE_WAIT_S = 35.0
_ASK_EVERY_S = 0.05
SLACK_S = 60
# Polling a device by itself, there is no need to keep a slow schedule.
_LONGEST_PAUSE_S = 1.0


def polls(config: Config, device: Device) -> Generator[Readings, None, None]:
    """The readings of each poll from now on. Close it after use."""
    if (snapshot := daemon_snapshot(config)) is None:
        with open_bus(config, [device]) as bus:
            while True:
                yield poll_directly(config, bus, device).readings
                time.sleep(min(device.poll_s, _LONGEST_PAUSE_S))
    seen = snapshot.polls[device.name].count

    def has_polled(now: Snapshot) -> bool:
        return now.polls[device.name].count != seen

    while has_polled(snapshot := await_snapshot(config, has_polled, device.poll_s + SLACK_S)):
        seen = snapshot.polls[device.name].count
        yield snapshot.polls[device.name].readings
    raise RunError(f"the daemon has stopped polling {device.name}; see `pvedge status`")


def daemon_snapshot(config: Config) -> Snapshot | None:
    """None if no daemon is running."""
    if (answer := ask(config.state_dir, "readings")) is None:
        return None
    if "snapshot" not in answer:
        raise OtherVersionError("the daemon is another version of pvedge; restart it")
    if answer["devices"] != repr(config.devices):
        raise InputError(
            f"the daemon is still running with other devices than {config.path} has; "
            "run `sudo systemctl reload pvedge`, or send it SIGHUP"
        )
    return Snapshot.from_json(answer["snapshot"])


def await_snapshot(config: Config, is_ready: Callable[[Snapshot], bool], timeout_s: float) -> Snapshot:
    """The daemon's first snapshot that is ready, or else its last."""
    deadline_s = time.monotonic() + timeout_s
    while (snapshot := daemon_snapshot(config)) is not None:
        if is_ready(snapshot) or time.monotonic() > deadline_s:
            return snapshot
        time.sleep(_ASK_EVERY_S)
    raise RunError("the daemon has stopped; see its log (journalctl -u pvedge)")


@contextmanager
def open_bus(config: Config, devices: Sequence[Device]) -> Iterator[Bus]:
    """For devices that share a port. Over MQTT, it first waits for their messages."""
    with ExitStack() as stack:
        if not devices[0].over_mqtt:
            yield stack.enter_context(closing(Bus(config, devices)))
            return
        from pvedge.daemon.subscriber import Subscriptions

        subscriptions = Subscriptions(config, devices, "check")
        subscriptions.start()
        stack.callback(subscriptions.stop)
        bus, deadline_s = (
            Bus(config, devices, subscribed=subscriptions.drivers),
            time.monotonic() + MESSAGE_WAIT_S,
        )
        while time.monotonic() < deadline_s and any(
            awaits_message(poll_directly(config, bus, d)) for d in devices
        ):
            time.sleep(_ASK_EVERY_S)
        yield bus


def awaits_message(poll: DevicePoll) -> bool:
    return any(reading.quality is Quality.WARMING_UP for reading in poll.readings.values())


def poll_directly(config: Config, bus: Bus, device: Device) -> DevicePoll:
    sun, started_s = sun_now(config.site, Clock()), time.monotonic()
    try:
        readings = bus.read(device, sun)
    except BusError as error:
        return DevicePoll(unanswered(device, error), 1, str(error), may_be_asleep(device, error, sun))
    return DevicePoll(
        readings,
        count=1,
        may_be_asleep=may_be_asleep(device, None, sun),
        duration_s=time.monotonic() - started_s,
        is_meter=bus.is_meter(device),
        note=bus.note(device),
    )
