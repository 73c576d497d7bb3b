"""Polls the devices of one port, on the monotonic clock."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.recorder import FAULT_AFTER_S
from pvedge.daemon.supervisor import Supervisor
from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.bus import Bus, unanswered
from pvedge.sensors.combine.total import SILENT
from pvedge.sensors.errors import BusError
from pvedge.sensors.monitor import ChannelMonitor
from pvedge.sensors.snapshot import DevicePoll, may_be_asleep
from pvedge.sensors.sun import Sun, sun_now

# A single lost reply is normal on a field bus.
_MISSES_BEFORE_FAULT = 3
# The devices that do not answer get this share of the bus's time between them.
_BUS_SHARE_OF_SILENT_DEVICES = 0.1
_MAX_BACKOFF_S = 60.0
# On a serial line, each of the first misses makes the link try a longer pause.
_MISSES_TO_FIND_A_TURNAROUND = 4
_TIMED_POLLS = 5


@dataclass
class PolledDevice:
    """One device, and how its polling goes."""

    device: Device
    monitors: dict[str, ChannelMonitor]
    last: DevicePoll = field(default_factory=DevicePoll)
    due_s: float = 0.0
    last_s: float | None = None
    failures: int = 0
    asleep: bool = False
    faulty_s: dict[str, float] = field(default_factory=dict)
    durations_s: deque[float] = field(default_factory=lambda: deque(maxlen=_TIMED_POLLS))


@dataclass(frozen=True)
class PollerContext:
    """What the pollers share with the rest of the daemon."""

    clock: Clock
    # Takes a device's readings, the time since its last poll, and the sun.
    record: Callable[[Device, dict[str, Reading], float, Sun], None]
    faults: FaultRegistry
    supervisor: Supervisor
    stopping: threading.Event


class Poller(threading.Thread):
    def __init__(self, config: Config, bus: Bus, context: PollerContext) -> None:
        super().__init__(name=f"polling {bus.devices[0].port}", daemon=True)
        self.devices = [
            PolledDevice(d, {q: ChannelMonitor(d, q, config.share_w(q)) for q in d.channels})
            for d in bus.devices
        ]
        self.polled_once = threading.Event()
        self._config = config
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
            if not self.polled_once.is_set() and all(each.last.count for each in self.devices):
                self.polled_once.set()
        self._bus.close()

    def _backoff_s(self, polled: PolledDevice, started_s: float) -> float:
        """How long a failing device must leave the bus to those that answer."""
        failing = sum(each.last.misses > 1 for each in self.devices)
        device, last = polled.device, polled.last
        may_be_deaf = (
            not (device.networked or last.may_be_asleep) and device.name in self._bus.link.have_answered
        )
        if last.misses <= (_MISSES_TO_FIND_A_TURNAROUND if may_be_deaf else 1) or failing == len(
            self.devices
        ):
            return 0.0
        return min((time.monotonic() - started_s) * failing / _BUS_SHARE_OF_SILENT_DEVICES, _MAX_BACKOFF_S)

    def _poll(self, polled: PolledDevice) -> None:
        context, device, error = self._context, polled.device, None
        sun, started_s = sun_now(self._config.site, context.clock), time.monotonic()
        try:
            readings = self._bus.read(device, sun)
            polled.durations_s.append(time.monotonic() - started_s)
        except BusError as failure:
            if context.stopping.is_set():
                return
            error, readings = failure.with_traceback(None), unanswered(device, failure)
        now_s = time.monotonic()
        elapsed_s = device.poll_s if polled.last_s is None else (now_s - polled.last_s) * context.clock.speed
        polled.last_s = now_s
        for quantity, monitor in polled.monitors.items():
            readings[quantity] = monitor.assess(readings[quantity], elapsed_s, sun.daylight)
        context.record(device, readings, elapsed_s, sun)
        polled.last = DevicePoll(
            readings,
            polled.last.count + 1,
            fault=None if error is None else str(error),
            may_be_asleep=may_be_asleep(device, error, sun),
            # The shortest, because a poll that also walks a SunSpec chain is rare and much longer.
            duration_s=min(polled.durations_s, default=0.0),
            is_meter=self._bus.is_meter(device),
            misses=0 if error is None else polled.last.misses + 1,
            note=self._bus.note(device),
        )
        self._report_device(polled)
        for quantity in device.channels:
            self._report_channel(polled, quantity, elapsed_s)

    def _report_device(self, polled: PolledDevice) -> None:
        faults, subject, fault = self._context.faults, f"device {polled.device.name}", polled.last.fault
        polled.failures += fault is not None
        polled.asleep = fault is not None and polled.last.may_be_asleep and faults.get(subject) is None
        if fault is None:
            faults.clear(subject, "answers again")
        elif not polled.asleep and polled.last.misses >= min(_MISSES_BEFORE_FAULT, polled.last.count):
            faults.report(subject, fault)

    def _report_channel(self, polled: PolledDevice, quantity: str, elapsed_s: float) -> None:
        last, reading, subject = polled.last, polled.last.readings[quantity], f"channel {quantity}"
        if len(self._config.devices_of(quantity)) > 1:
            subject += f" of {polled.device.name}"
        is_excused = reading.quality is Quality.WARMING_UP or (
            last.may_be_asleep and reading.quality in SILENT
        )
        if reading.value is not None:
            polled.faulty_s[quantity] = 0.0
            self._context.faults.clear(subject, "reads again")
        elif last.fault is None and not is_excused:
            polled.faulty_s[quantity] = polled.faulty_s.get(quantity, FAULT_AFTER_S) + elapsed_s
            if polled.faulty_s[quantity] >= FAULT_AFTER_S:
                self._context.faults.report(subject, f"{reading.quality}: {reading.advice}")
