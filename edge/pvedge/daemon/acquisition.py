"""All the polling of a site: a thread for each port, whose readings are combined and then recorded."""

import threading
import time
from collections.abc import Callable
from typing import Any

from pvedge.calibration.active import Calibrations
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.poller import Poller, PollerContext
from pvedge.daemon.recorder import Recorder
from pvedge.daemon.silent_devices import load_silences, save_silences
from pvedge.daemon.supervisor import Supervisor
from pvedge.publish.formats.payloads import number
from pvedge.quality.sample import Reading
from pvedge.sensors.bus import Bus, by_port
from pvedge.sensors.combine.site_channels import SiteChannels
from pvedge.sensors.snapshot import Snapshot
from pvedge.sensors.sun import Sun, sun_now
from pvedge.times import HOUR_S

_STOP_WAIT_S = 3.0


class Acquisition:
    def __init__(
        self,
        config: Config,
        clock: Clock,
        recorder: Recorder,
        calibrations: Callable[[], Calibrations],
        faults: FaultRegistry,
        supervisor: Supervisor,
    ) -> None:
        self._config = config
        self._clock = clock
        self._recorder = recorder
        self._calibrations = calibrations
        self._faults = faults
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._channels = SiteChannels(config, clock.speed)
        self._channel_faults: dict[str, str] = {}
        self._saved_hours: dict[str, float] = {}
        self._subscriptions = None
        if over_mqtt := [device for device in config.devices if device.over_mqtt]:
            from pvedge.daemon.subscriber import Subscriptions

            self._subscriptions = Subscriptions(config, over_mqtt, "readings", clock.speed)
        subscribed = self._subscriptions.drivers if self._subscriptions else {}
        context = PollerContext(clock, self._record, faults, supervisor, self._stopping)
        self.pollers = [
            Poller(config, Bus(config, devices, self._stopping, subscribed), context)
            for devices in by_port(config.devices)
        ]
        self._polled = [polled for poller in self.pollers for polled in poller.devices]

    def start(self) -> None:
        self._channels.silent_s = load_silences(self._config)
        self._saved_hours = _whole_hours(self._channels.silent_s)
        if self._subscriptions:
            self._subscriptions.start()
        for poller in self.pollers:
            poller.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._subscriptions:
            self._subscriptions.stop()
        deadline_s = time.monotonic() + _STOP_WAIT_S
        for poller in self.pollers:
            if poller.is_alive():
                poller.join(max(deadline_s - time.monotonic(), 0))
        if silent_s := dict(self._channels.silent_s):
            save_silences(self._config, silent_s)

    def snapshot(self) -> Snapshot:
        return Snapshot(
            {polled.device.name: polled.last for polled in self._polled},
            {quantity: latest.reading for quantity, latest in self._recorder.latest().items()},
            self._channels.disagreements(),
            self._channel_faults,
            sun_now(self._config.site, self._clock),
        )

    def health(self) -> dict[str, Any]:
        """By device."""
        snapshot, calibrations, health = self.snapshot(), self._calibrations(), {}
        for polled in self._polled:
            device = polled.device
            fault = self._faults.get(f"device {device.name}")
            own = snapshot.own_readings(self._config, device, calibrations)
            readings = {quantity: own[quantity] for quantity in device.channels if quantity in own}
            health[device.name] = {
                "ok": fault is None,
                "fault": fault,
                "asleep": polled.asleep,
                "polls": polled.last.count,
                "failures": polled.failures,
                "values": {quantity: number(reading.value) for quantity, reading in readings.items()},
                "quality": {quantity: reading.quality.value for quantity, reading in readings.items()},
            }
        return health

    def _record(self, device: Device, readings: dict[str, Reading], elapsed_s: float, sun: Sun) -> None:
        with self._lock:
            now_s = time.monotonic() * self._clock.speed
            channels = self._channels.update(device, readings, elapsed_s, now_s, sun, self._calibrations())
            for quantity, (reading, weight_s) in channels.items():
                self._recorder.add({quantity: reading}, weight_s)
            before, self._channel_faults = self._channel_faults, self._channels.faults()
            for subject in before.keys() - self._channel_faults.keys():
                self._faults.clear(subject)
            for subject, text in self._channel_faults.items() - before.items():
                self._faults.report(subject, text)
            # An SD card is spared all but one write an hour.
            if (hours := _whole_hours(self._channels.silent_s)) != self._saved_hours:
                self._saved_hours = hours
                save_silences(self._config, self._channels.silent_s)


def _whole_hours(silent_s: dict[str, float]) -> dict[str, float]:
    return {name: seconds // HOUR_S for name, seconds in silent_s.items() if seconds >= HOUR_S}
