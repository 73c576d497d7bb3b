"""Reads every device once for `pvedge check`, and tries harder where a device does not answer."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pvedge.calibration.active import Calibrations
from pvedge.cli.live import (
    MESSAGE_WAIT_S,
    SLACK_S,
    await_snapshot,
    awaits_message,
    daemon_snapshot,
    open_bus,
    poll_directly,
)
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.daemon.silent_devices import load_silences
from pvedge.errors import RunError
from pvedge.quality.sample import Reading
from pvedge.sensors.bus import by_port, unanswered
from pvedge.sensors.combine.site_channels import SiteChannels
from pvedge.sensors.errors import SilenceError
from pvedge.sensors.late_replies import timeout_advice
from pvedge.sensors.snapshot import DevicePoll, Snapshot, may_be_asleep
from pvedge.sensors.sun import sun_now

# Enough for the pause between requests to grow through all its steps.
_MAX_POLLS = 6
_LONGEST_TIMEOUT_S, _LONGEST_CONNECT_DELAY_S = 10.0, 10.0


def survey(config: Config, calibrations: Calibrations) -> Snapshot:
    if daemon_snapshot(config) is not None:
        return _from_daemon(config)
    polls = {
        name: p for devices in by_port(config.devices) for name, p in _survey_port(config, devices).items()
    }
    site, sun = SiteChannels(config), sun_now(config.site, Clock())
    channels: dict[str, Reading] = {}
    site.silent_s = load_silences(config)
    for device in config.devices:
        updated = site.update(device, polls[device.name].readings, 0, 0, sun, calibrations)
        channels |= {quantity: reading for quantity, (reading, _) in updated.items()}
    return Snapshot(polls, channels, site.disagreements(), site.faults(), sun)


def _from_daemon(config: Config) -> Snapshot:
    def is_settled(snapshot: Snapshot) -> bool:
        # One lost reply is no fault, and a first poll takes longer than the rest.
        repeated = {d.name for devices in by_port(config.devices) if len(devices) > 1 for d in devices}
        for device in config.devices:
            poll = snapshot.polls[device.name]
            wants_another = (
                poll.misses == 1 and poll.count > 1 and poll.count == first.polls[device.name].count
            )
            wants_another |= poll.count < 2 and poll.fault is None and device.name in repeated
            if (wants_another and device.poll_s < MESSAGE_WAIT_S) or (
                device.over_mqtt and awaits_message(poll)
            ):
                return False
        return True

    def all_polled(snapshot: Snapshot) -> bool:
        return all(poll.count for poll in snapshot.polls.values())

    first = await_snapshot(
        config,
        all_polled,
        SLACK_S + sum(3 * device.timeout_s + _LONGEST_CONNECT_DELAY_S for device in config.devices),
    )
    if not all_polled(first):
        raise RunError("the daemon has stopped polling; see `pvedge status`")
    return await_snapshot(config, is_settled, MESSAGE_WAIT_S)


def _survey_port(config: Config, devices: Sequence[Device]) -> dict[str, DevicePoll]:
    polls = _poll_port(config, devices)
    first = devices[0]
    if not _are_silent(polls) or polls[first.name].may_be_asleep:
        return polls
    # Silence may only mean that the device needs more time.
    delay_s = max(min(5 * first.timeout_s, _LONGEST_CONNECT_DELAY_S), first.connect_delay_s)
    patient = first.model_copy(
        update={"timeout_s": min(5 * first.timeout_s, _LONGEST_TIMEOUT_S), "connect_delay_s": delay_s}
    )
    with open_bus(config, [patient]) as bus:
        if poll_directly(config, bus, patient).fault:
            return polls
    if (reply_s := bus.link.slowest_reply_s) > first.timeout_s:
        fault = f"{first.port} is slow to reply; {timeout_advice(reply_s, first.timeout_s)}"
        return {name: replace(poll, fault=fault) for name, poll in polls.items()}
    return _poll_port(config, [device.model_copy(update={"connect_delay_s": delay_s}) for device in devices])


def _poll_port(config: Config, devices: Sequence[Device]) -> dict[str, DevicePoll]:
    with open_bus(config, devices) as bus:
        # Waiting for each of thirty silent inverters would take minutes, so three speak for a mute port.
        sample = {device.name: device for device in (devices[0], devices[len(devices) // 2], devices[-1])}
        polls = {name: poll_directly(config, bus, device) for name, device in sample.items()}
        is_mute = not bus.link.have_answered and _are_silent(polls)
        for device in devices:
            if device.name not in sample:
                polls[device.name] = (
                    _untried(config, device, sample) if is_mute else poll_directly(config, bus, device)
                )
        for number in range(2, _MAX_POLLS + 1):
            for device in devices:
                if polls[device.name].fault is None:
                    # A first poll also finds out what the device is, so a shared bus is timed by the second.
                    again = number == 2 and len(devices) > 1
                elif device.name in bus.link.have_answered:
                    again = True
                else:  # one lost reply is no fault
                    again = number == 2 and (
                        device is devices[0] or (not is_mute and bool(bus.link.have_answered))
                    )
                if again:
                    before, poll = polls[device.name], poll_directly(config, bus, device)
                    if before.fault is None:  # a reply that is lost now says nothing about its speed
                        poll = (
                            before
                            if poll.fault
                            else replace(poll, duration_s=min(poll.duration_s, before.duration_s))
                        )
                    polls[device.name] = poll
        if is_mute and bus.link.have_answered:  # it has woken meanwhile
            polls |= {d.name: poll_directly(config, bus, d) for d in devices if polls[d.name].fault}
    return polls


def _are_silent(polls: dict[str, DevicePoll]) -> bool:
    return all(poll.fault and poll.fault.startswith("no reply") for poll in polls.values())


def _untried(config: Config, device: Device, tried: Iterable[str]) -> DevicePoll:
    error = SilenceError(f"no reply on {device.port} from {', '.join(tried)}, so this one was not tried")
    asleep = may_be_asleep(device, error, sun_now(config.site, Clock()))
    return DevicePoll(unanswered(device, error), 1, str(error), asleep)
