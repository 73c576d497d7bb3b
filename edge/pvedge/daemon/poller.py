"""Polls the devices of one port, on the monotonic clock."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.recorder import FAULT_AFTER_S, Recorder
from pvedge.daemon.supervisor import Supervisor
from pvedge.quality.daylight import may_sleep
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.bus import Bus, unanswered
from pvedge.sensors.link import BusError
from pvedge.sensors.monitor import ChannelMonitor

# A single lost reply is normal on a field bus.
_MISSES_BEFORE_FAULT = 3
# The devices that do not answer get this share of the bus's time between them.
_BUS_SHARE_OF_SILENT_DEVICES = 0.1
_MAX_BACKOFF_S = 60.0


@dataclass
class PolledDevice:
    """One device, and how its polling goes."""

    device: Device
    monitors: dict[str, ChannelMonitor]
    due_s: float = 0.0
    last_s: float | None = None
    polls: int = 0
    failures: int = 0
    misses: int = 0  # failures in a row
    asleep: bool = False
    faulty_s: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class PollerContext:
    """What the pollers share with the rest of the daemon."""

    clock: Clock
    recorder: Recorder
    faults: FaultRegistry
    supervisor: Supervisor
    daylight: Callable[[], bool | None]
    stopping: threading.Event


class Poller(threading.Thread):
    def __init__(self, config: Config, bus: Bus, context: PollerContext) -> None:
        super().__init__(name=f"polling {bus.devices[0].port}", daemon=True)
        capacity_w = config.capacity_w
        self.devices = [
            PolledDevice(d, {q: ChannelMonitor(d, q, capacity_w) for q in d.channels}) for d in bus.devices
        ]
        self.polled_once = threading.Event()
        self._bus = bus
        self._context = context

    def run(self) -> None:
        while True:
            polled = min(self.devices, key=lambda each: each.due_s)
            if self._context.stopping.wait(max(polled.due_s - time.monotonic(), 0)):
                break
            started_s = time.monotonic()
            with self._context.supervisor.watching(self.name):
                self._poll(polled)
            period_s, now_s = polled.device.poll_s / self._context.clock.speed, time.monotonic()
            polled.due_s = max(
                (polled.due_s or started_s) + period_s, now_s + self._backoff_s(polled, started_s)
            )
            if not self.polled_once.is_set() and all(each.polls for each in self.devices):
                self.polled_once.set()
        self._bus.close()

    def _backoff_s(self, polled: PolledDevice, started_s: float) -> float:
        """How long a failing device must leave the bus to those that answer."""
        failing = sum(each.misses > 1 for each in self.devices)
        if polled.misses <= 1 or failing == len(self.devices):
            return 0.0
        return min((time.monotonic() - started_s) * failing / _BUS_SHARE_OF_SILENT_DEVICES, _MAX_BACKOFF_S)

    def _poll(self, polled: PolledDevice) -> None:
        context, device, fault = self._context, polled.device, None
        try:
            readings = self._bus.read(device)
        except BusError as error:
            fault = str(error)
            readings = unanswered(device, fault)
        now_s, daylight = time.monotonic(), context.daylight()
        elapsed_s = device.poll_s if polled.last_s is None else (now_s - polled.last_s) * context.clock.speed
        polled.last_s = now_s
        readings |= {
            q: monitor.assess(readings[q], elapsed_s, daylight) for q, monitor in polled.monitors.items()
        }
        context.recorder.add(readings, elapsed_s)
        may_be_asleep = may_sleep(device.spec.protocol, daylight)
        self._report_device(polled, fault, may_be_asleep)
        for quantity in device.channels:
            self._report_channel(polled, quantity, readings[quantity], elapsed_s, may_be_asleep)

    def _report_device(self, polled: PolledDevice, fault: str | None, may_be_asleep: bool) -> None:
        subject = f"device {polled.device.name}"
        polled.polls += 1
        polled.failures += fault is not None
        polled.misses = 0 if fault is None else polled.misses + 1
        polled.asleep = fault is not None and may_be_asleep and self._context.faults.get(subject) is None
        if fault is None:
            self._context.faults.clear(subject, "answers again")
        elif not polled.asleep and polled.misses >= min(_MISSES_BEFORE_FAULT, polled.polls):
            self._context.faults.report(subject, fault)

    def _report_channel(
        self, polled: PolledDevice, quantity: str, reading: Reading, elapsed_s: float, may_be_asleep: bool
    ) -> None:
        if reading.value is not None:
            polled.faulty_s[quantity] = 0.0
            self._context.faults.clear(f"channel {quantity}", "reads again")
        elif reading.quality not in (Quality.NO_REPLY, Quality.WARMING_UP) and not may_be_asleep:
            polled.faulty_s[quantity] = polled.faulty_s.get(quantity, FAULT_AFTER_S) + elapsed_s
            if polled.faulty_s[quantity] >= FAULT_AFTER_S:
                self._context.faults.report(f"channel {quantity}", f"{reading.quality}: {reading.advice}")
