"""Readings that another program publishes over MQTT. The connection itself is the daemon's."""

import json
import math
import re
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pvedge.config.channel import Channel
from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.errors import BusError, StaleError
from pvedge.times import format_duration

MAX_MESSAGE_BYTES = 65_536
_NUMBER = re.compile(r"[-+]?(\d{1,40}\.?\d{0,40}|\.\d{1,40})([eE][-+]?\d{1,3})?", re.ASCII)
_ONLINE = (b"online", b"connected", b"true", b"on", b"1")
# While a flooded topic is only sampled, a change may be missed. So its value is not kept for long.
_SAMPLED_LIFE_S = 10.0
# How long a value outlasts the connection, unless the broker's retained copy then shows it unchanged.
_GRACE_S = 5.0


class UnusableMessageError(ValueError):
    """The text says why. It never repeats the message, which anyone on the broker may have written."""


def parse_message(payload: bytes, channel: Channel) -> Reading:
    """Raises UnusableMessageError for a message that says nothing about the channel."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise UnusableMessageError(f"a message was over {MAX_MESSAGE_BYTES // 1024} KB")
    text = payload.decode("utf-8-sig", errors="replace").strip()
    if not channel.path and text.startswith(("{", "[")):
        raise UnusableMessageError("a message was JSON; add the path to its number")
    # An empty message is how a publisher withdraws its value, also where it otherwise sends JSON.
    found = _follow_path(text, channel.path) if channel.path and text else text.strip('"')
    if isinstance(found, str) and _NUMBER.fullmatch(found.strip()):
        raw = float(found)
        if math.isfinite(raw) and raw not in channel.missing:
            return Reading(raw * channel.scale + channel.offset, raw=raw)
    advice = f"the last message on {channel.topic} held no number"
    if isinstance(found, dict | list):
        advice += "; path must go on to one of the values in that group"
    elif isinstance(found, str) and _NUMBER.match(found.strip()) and not _NUMBER.fullmatch(found.strip()):
        advice += "; publish it with a decimal point, and without a unit"
    return Reading(None, Quality.UNAVAILABLE, advice=advice)


def _follow_path(text: str, path: Sequence[str]) -> object:
    """What lies at `path`, with a number left as text."""
    try:
        found = json.loads(text, parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        raise UnusableMessageError("a message was not JSON; for a bare number, remove path") from None
    for key in path:
        if isinstance(found, dict) and key in found:
            found = found[key]
        elif isinstance(found, list) and key.isdecimal() and int(key[:9]) < len(found):
            found = found[int(key[:9])]
        else:
            raise UnusableMessageError(f"a message had no {key!r}; check path")
    return found


@dataclass(frozen=True)
class _Received:
    reading: Reading
    time_s: float  # on the monotonic clock
    broker: str
    is_retained: bool  # and so of unknown age
    is_sampled: bool
    cut_off_s: float = math.inf  # when it lapses, because the broker was lost


class MqttDevice:
    """Keeps the latest reading of each channel. One thread delivers messages, and another polls."""

    def __init__(self, device: Device, speed: float = 1.0) -> None:
        """`speed` is that of the daemon's clock."""
        self.device = device
        self._life_s = device.stale_after_s / speed
        self._lock = threading.Lock()
        self._latest: dict[str, _Received] = {}
        self._complaints: dict[str, str] = {}
        self._is_online: bool | None = None
        self._broker_faults: dict[str, str | None] = {}
        self._listening_since_s = time.monotonic()

    def connected(self, broker: str) -> None:
        with self._lock:
            self._broker_faults[broker] = None

    def disconnected(self, broker: str, fault: str) -> None:
        """A change may be missed from now on, so what came from this broker is soon stale."""
        with self._lock:
            self._broker_faults[broker] = fault
            cut_off_s = time.monotonic() + _GRACE_S
            for quantity, last in self._latest.items():
                if last.broker == broker:
                    self._latest[quantity] = replace(last, cut_off_s=min(last.cut_off_s, cut_off_s))

    def deliver(self, broker: str, topic: str, payload: bytes, is_retained: bool, is_sampled: bool) -> None:
        with self._lock:
            if topic == self.device.status_topic:
                was_online, self._is_online = self._is_online, payload[:20].strip().lower() in _ONLINE
                if self._is_online and was_online is False:  # what it sent before it went is old now
                    self._latest = {
                        q: last for q, last in self._latest.items() if time.monotonic() - last.time_s < 1
                    }
            for quantity, channel in self.device.channels.items():
                if channel.topic != topic:
                    continue
                try:
                    reading = parse_message(payload, channel)
                except UnusableMessageError as error:
                    self._complaints[quantity] = str(error)
                    continue
                self._complaints.pop(quantity, None)
                # A broker sends its retained message again after each reconnection.
                last = self._latest.get(quantity)
                if not is_retained or last is None or (self._is_online and reading != last.reading):
                    received = _Received(reading, time.monotonic(), broker, is_retained, is_sampled)
                    self._latest[quantity] = received
                elif reading == last.reading:  # so no change was missed meanwhile
                    self._latest[quantity] = replace(last, cut_off_s=math.inf)

    def read(self) -> dict[str, Reading]:
        with self._lock:
            readings = {quantity: self._reading(quantity) for quantity in self.device.channels}
            faults = list(self._broker_faults.values())
        if faults and all(faults) and all(reading.value is None for reading in readings.values()):
            raise BusError(faults[0])
        if all(reading.quality is Quality.STALE for reading in readings.values()):
            raise StaleError(next(iter(readings.values())).advice)
        return readings

    def _reading(self, quantity: str) -> Reading:
        if self._is_online is False:
            advice = f"{self.device.status_topic} does not say that its publisher is online"
            return Reading(None, Quality.STALE, advice=advice)
        last, now_s = self._latest.get(quantity), time.monotonic()
        only_retained = last is not None and last.is_retained and not self._is_online
        if last is not None and not only_retained:
            life_s = min(self._life_s, _SAMPLED_LIFE_S) if last.is_sampled else self._life_s
            if now_s <= min(last.time_s + life_s, last.cut_off_s):
                return last.reading
        topic, complaint = self.device.channels[quantity].topic, self._complaints.get(quantity)
        if only_retained:
            complaint = "its retained value is of unknown age; if it is sent only on change, set status_topic"
        if (last is None or only_retained) and now_s - self._listening_since_s <= self._life_s:
            advice = f"no reading on {topic} yet; {complaint or 'check the topic, and its publisher'}"
            return Reading(None, Quality.WARMING_UP, advice=advice)
        remedy = complaint or "check the topic and its publisher, or raise stale_after"
        advice = f"no reading on {topic} for {format_duration(self.device.stale_after_s)}; {remedy}"
        return Reading(None, Quality.STALE, advice=advice)
