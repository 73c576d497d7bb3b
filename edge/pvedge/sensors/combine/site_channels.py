"""Keeps each device's latest poll, and makes the site's channels from them. It has no clock of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.quantities import THROTTLED
from pvedge.sensors.combine.array_power import ArrayPower
from pvedge.sensors.combine.total import DEAD, SUMMED, Total, name_some
from pvedge.sensors.combine.vote import Vote
from pvedge.sensors.sun import Sun

# A poll is stale after three periods and this much real time, which a busy bus can take.
_SLACK_S = 10.0
_OVERDUE = Reading(None, Quality.STALE, advice="its last poll is too long ago")
_BATTERY_CURRENT = "power_w shows that this is not the array's current"


class Corrections(Protocol):
    """The calibrations in force."""

    def device_value(self, device: str, quantity: str, value: float) -> float:
        """One device's reading, calibrated."""

    def uncalibrated(self, quantity: str, value: float) -> float:
        """What must be recorded, so that the channel's own calibration gives `value`."""

    def is_per_device(self, quantity: str) -> bool:
        """Whether a device has a calibration that is not its channel's."""


@dataclass(frozen=True)
class _Poll:
    readings: Mapping[str, Reading]
    fresh_until_s: float
    was_bridged: bool = False


class SiteChannels:
    def __init__(self, config: Config, speed: float = 1.0) -> None:
        """`speed` is that of the daemon's clock, on which all times here are counted."""
        self._slack_s = _SLACK_S * speed
        self._devices = {quantity: config.devices_of(quantity) for quantity in config.quantities}
        shared = [quantity for quantity, devices in self._devices.items() if len(devices) > 1]
        self._totals = {quantity: Total(config, quantity) for quantity in shared if quantity in SUMMED}
        self._votes = {quantity: Vote(quantity) for quantity in shared if quantity not in SUMMED}
        self._array_power = ArrayPower(config)
        self._dead_after_s = {device.name: device.dead_after_s for device in config.devices}
        self._polls: dict[str, _Poll] = {}
        self._combined_s: dict[str, float] = {}
        # By device, how long it has been silent while the others produced.
        self.silent_s: dict[str, float] = {}

    def update(
        self,
        device: Device,
        readings: Mapping[str, Reading],
        elapsed_s: float,
        now_s: float,
        sun: Sun,
        corrections: Corrections,
    ) -> dict[str, tuple[Reading, float]]:
        """Take a poll that came `elapsed_s` after the device's last.

        Gives each channel that it bears on, with the time that the reading stands for. A channel of
        several devices is not given until each of them has been polled.
        """
        self._keep(device, readings, now_s + 3 * max(device.poll_s, elapsed_s / 2) + self._slack_s)
        self._count_silence(device, readings, elapsed_s, now_s)
        channels = {}
        for quantity in sorted(readings, key=lambda quantity: quantity != "power_w"):
            if any(each.name not in self._polls for each in self._devices.get(quantity, ())):
                continue
            weight_s = now_s - self._combined_s.get(quantity, now_s - elapsed_s)
            self._combined_s[quantity] = now_s
            if quantity == THROTTLED:
                reading = self._throttled(now_s)
            elif quantity in self._totals or quantity in self._votes:
                reading = self._combine(quantity, weight_s, now_s, sun, corrections)
            else:
                reading = _alone(device, quantity, readings[quantity], corrections)
            if quantity == "power_w":
                reading = self._array_power.assess(reading, weight_s, sun)
            elif quantity == "current_a" and "power_w" in readings and self._array_power.is_refused:
                reading = reading.refused(Quality.IMPLAUSIBLE, _BATTERY_CURRENT)
            channels[quantity] = reading, weight_s
        return channels

    def out_of_service(self) -> list[str]:
        """The devices that have been silent for so long that the sum goes on without them."""
        return [name for name, limit_s in self._dead_after_s.items() if self.silent_s.get(name, 0) >= limit_s]

    def disagreements(self) -> dict[str, str]:
        """By quantity, however short they have been."""
        return {quantity: vote.disagreement for quantity, vote in self._votes.items() if vote.disagreement}

    def faults(self) -> dict[str, str]:
        """By subject."""
        faults = {f"sensors of {quantity}": vote.fault for quantity, vote in self._votes.items()}
        faults["array power"] = self._array_power.fault
        if names := self.out_of_service():
            faults["out of service"] = (
                f"{name_some(names)}: silent for longer than dead_after, so the plant is measured and "
                "forecast without it; repair it or its connection"
            )
        return {subject: text for subject, text in faults.items() if text}

    def _keep(self, device: Device, readings: Mapping[str, Reading], fresh_until_s: float) -> None:
        # One lost reply is bridged. Among thirty inverters, some reply would otherwise be missing most times.
        last = self._polls.get(device.name)
        is_lost = all(reading.quality is Quality.NO_REPLY for reading in readings.values())
        if is_lost and last is not None and not last.was_bridged:
            self._polls[device.name] = replace(last, was_bridged=True)
        else:
            self._polls[device.name] = _Poll(readings, fresh_until_s, was_bridged=is_lost)

    def _latest(self, quantity: str, now_s: float) -> dict[str, Reading]:
        latest = {}
        for device in self._devices[quantity]:
            poll = self._polls.get(device.name)
            is_overdue = poll is None or now_s > poll.fresh_until_s
            latest[device.name] = _OVERDUE if poll is None or is_overdue else poll.readings[quantity]
        return latest

    def _count_silence(
        self, device: Device, readings: Mapping[str, Reading], elapsed_s: float, now_s: float
    ) -> None:
        """Only while the others produce: a night, or a failed network, says nothing about one inverter."""
        summed = [quantity for quantity in self._totals if quantity in readings]
        if not summed or any(readings[quantity].value is not None for quantity in summed):
            self.silent_s.pop(device.name, None)
        elif all(readings[quantity].quality in DEAD for quantity in summed):
            others = self._latest(summed[0], now_s)
            del others[device.name]
            if self._totals[summed[0]].are_producing(others):
                self.silent_s[device.name] = self.silent_s.get(device.name, 0) + elapsed_s

    def _combine(
        self, quantity: str, weight_s: float, now_s: float, sun: Sun, corrections: Corrections
    ) -> Reading:
        readings = {
            name: r if r.value is None else Reading(corrections.device_value(name, quantity, r.value))
            for name, r in self._latest(quantity, now_s).items()
        }
        if quantity in self._totals:
            reading = self._totals[quantity].combine(readings, set(self.out_of_service()), sun)
        else:
            reading = self._votes[quantity].combine(readings, weight_s, sun)
        return (
            reading if reading.value is None else Reading(corrections.uncalibrated(quantity, reading.value))
        )

    def _throttled(self, now_s: float) -> Reading:
        """One throttled inverter holds the whole plant below what it could give."""
        polls = (poll.readings for poll in self._polls.values() if now_s <= poll.fresh_until_s)
        return max((each[THROTTLED] for each in polls if THROTTLED in each), key=lambda r: r.value or 0)


def _alone(device: Device, quantity: str, reading: Reading, corrections: Corrections) -> Reading:
    if reading.value is None or not corrections.is_per_device(quantity):
        return reading
    value = corrections.device_value(device.name, quantity, reading.value)
    return replace(reading, value=corrections.uncalibrated(quantity, value))
