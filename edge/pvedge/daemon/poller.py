"""Polls the devices of one port, on the monotonic clock."""

import logging
import threading
import time

from pvedge.clock import Clock
from pvedge.daemon.recorder import Recorder
from pvedge.sensors.bus import Bus, unanswered
from pvedge.sensors.link import BusError

log = logging.getLogger(__name__)


class Poller(threading.Thread):
    def __init__(self, bus: Bus, recorder: Recorder, clock: Clock, stopping: threading.Event) -> None:
        super().__init__(name=f"poll {bus.devices[0].port}", daemon=True)
        self._devices = bus.devices
        self._bus = bus
        self._recorder = recorder
        self._clock = clock
        self._stopping = stopping
        self.faults: dict[str, str | None] = {}
        self.polled_once = threading.Event()

    def run(self) -> None:
        due_s = [time.monotonic()] * len(self._devices)
        while not self._stopping.wait(max(min(due_s) - time.monotonic(), 0)):
            number = due_s.index(min(due_s))
            self._poll(number)
            period_s = self._devices[number].poll_s / self._clock.speed
            due_s[number] = max(due_s[number] + period_s, time.monotonic())
            if len(self.faults) == len(self._devices):
                self.polled_once.set()
        self._bus.close()

    def _poll(self, number: int) -> None:
        device, fault = self._devices[number], None
        try:
            samples = self._bus.read(device)
        except BusError as error:
            samples, fault = unanswered(device, str(error)), str(error)
        if fault != self.faults.get(device.name):
            log.warning("device %s: %s", device.name, fault or "answers again")
        self.faults[device.name] = fault
        self._recorder.add(self._clock.now_s(), {**samples})
