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
from pvedge.sensors.watch import Watch

# One lost reply is no news.
_MISSES_OF_A_FAULT = 3
# The devices that do not answer get this share of the bus's time between them.
_SHARE_FOR_THE_SILENT = 0.1
_LONGEST_REST_S = 60.0


@dataclass
class Polled:
    """One device, and how its polling goes."""

    device: Device
    watches: dict[str, Watch]
    due_s: float = 0.0
    last_s: float | None = None
    polls: int = 0
    failures: int = 0
    misses: int = 0  # failures in a row
    asleep: bool = False
    faulty_s: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Surroundings:
    """What the pollers share with the rest of the daemon."""

    clock: Clock
    recorder: Recorder
    faults: FaultRegistry
    supervisor: Supervisor
    daylight: Callable[[], bool | None]
    stopping: threading.Event


class Poller(threading.Thread):
    def __init__(self, config: Config, bus: Bus, around: Surroundings) -> None:
        super().__init__(name=f"polling {bus.devices[0].port}", daemon=True)
        capacity_w = config.capacity_w
        self.devices = [Polled(d, {q: Watch(d, q, capacity_w) for q in d.channels}) for d in bus.devices]
        self.polled_once = threading.Event()
        self._bus = bus
        self._around = around

    def run(self) -> None:
        while True:
            polled = min(self.devices, key=lambda each: each.due_s)
            if self._around.stopping.wait(max(polled.due_s - time.monotonic(), 0)):
                break
            started_s = time.monotonic()
            with self._around.supervisor.watching(self.name):
                self._poll(polled)
            period_s, now_s = polled.device.poll_s / self._around.clock.speed, time.monotonic()
            polled.due_s = max(
                (polled.due_s or started_s) + period_s, now_s + self._rest_s(polled, started_s)
            )
            if not self.polled_once.is_set() and all(each.polls for each in self.devices):
                self.polled_once.set()
        self._bus.close()

    def _rest_s(self, polled: Polled, started_s: float) -> float:
        """How long a failing device must leave the bus to those that answer."""
        failing = sum(each.misses > 1 for each in self.devices)
        if polled.misses <= 1 or failing == len(self.devices):
            return 0.0
        return min((time.monotonic() - started_s) * failing / _SHARE_FOR_THE_SILENT, _LONGEST_REST_S)

    def _poll(self, polled: Polled) -> None:
        around, device, fault = self._around, polled.device, None
        try:
            readings = self._bus.read(device)
        except BusError as error:
            fault = str(error)
            readings = unanswered(device, fault)
        now_s, daylight = time.monotonic(), around.daylight()
        elapsed_s = device.poll_s if polled.last_s is None else (now_s - polled.last_s) * around.clock.speed
        polled.last_s = now_s
        readings |= {q: watch.judge(readings[q], elapsed_s, daylight) for q, watch in polled.watches.items()}
        around.recorder.add(readings, elapsed_s)
        resting = may_sleep(device.spec.protocol, daylight)
        self._tell_of_device(polled, fault, resting)
        for quantity in device.channels:
            self._tell_of_channel(polled, quantity, readings[quantity], elapsed_s, resting)

    def _tell_of_device(self, polled: Polled, fault: str | None, resting: bool) -> None:
        subject = f"device {polled.device.name}"
        polled.polls += 1
        polled.failures += fault is not None
        polled.misses = 0 if fault is None else polled.misses + 1
        polled.asleep = fault is not None and resting and self._around.faults.get(subject) is None
        if fault is None:
            self._around.faults.clear(subject, "answers again")
        elif not polled.asleep and polled.misses >= min(_MISSES_OF_A_FAULT, polled.polls):
            self._around.faults.report(subject, fault)

    def _tell_of_channel(
        self, polled: Polled, quantity: str, reading: Reading, elapsed_s: float, resting: bool
    ) -> None:
        if reading.value is not None:
            polled.faulty_s[quantity] = 0.0
            self._around.faults.clear(f"channel {quantity}", "reads again")
        elif reading.quality not in (Quality.NO_REPLY, Quality.WARMING_UP) and not resting:
            polled.faulty_s[quantity] = polled.faulty_s.get(quantity, FAULT_AFTER_S) + elapsed_s
            if polled.faulty_s[quantity] >= FAULT_AFTER_S:
                self._around.faults.report(f"channel {quantity}", f"{reading.quality}: {reading.advice}")
