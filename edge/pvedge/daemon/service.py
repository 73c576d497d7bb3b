"""Builds the daemon's parts, and supervises them from the main thread."""

import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from pvedge.clock import Clock, StepDetector
from pvedge.config import Config
from pvedge.config.digest import digests
from pvedge.daemon.acquisition import Acquisition
from pvedge.daemon.control import Answer, ControlServer
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.forecasting import Forecasting
from pvedge.daemon.history import History
from pvedge.daemon.jobs import Jobs
from pvedge.daemon.recorder import Recorder
from pvedge.daemon.report import Report
from pvedge.daemon.schedule import Schedule
from pvedge.daemon.supervisor import Supervisor
from pvedge.daemon.weather_feed import WeatherFeed
from pvedge.publish import Publisher
from pvedge.storage.folder import claim
from pvedge.times import format_time
from pvedge.version import VERSION

log = logging.getLogger(__name__)

_FIRST_POLL_WAIT_S = 3.0
_TICK_S = 1.0
# A fault that comes and goes must not flood a cellular link with health messages.
_HEALTH_AT_MOST_EVERY_S = 10
_RETRY_DISK_EVERY_S = 60
_SALVAGE_SLICE_S = 2.0


class Daemon:
    """Making one raises InputError for a mistake in the configuration. No later fault stops it."""

    def __init__(self, config: Config, clock: Clock, reload: Callable[[], Answer]) -> None:
        self.config = config
        self.faults = faults = FaultRegistry(clock)
        self._clock = clock
        self._stopping = threading.Event()
        self._started = threading.Event()
        self._supervisor = Supervisor(faults)
        self._schedule = Schedule(clock, self._supervisor, config.grid_offset_s)
        self._steps = StepDetector()
        self._weather = WeatherFeed(config, clock)
        history, recorder = History(config, clock, faults), Recorder(config, clock)
        forecasting = Forecasting(config, self._weather, history, faults)
        self._jobs = Jobs(config, clock, recorder, history, forecasting, Publisher(config, clock), faults)
        self._acquisition = Acquisition(
            config, clock, recorder, lambda: forecasting.calibrations, faults, self._supervisor
        )
        self._report = Report(self._jobs, self._acquisition)
        identity = {"version": VERSION, "config": str(config.path), "digests": digests(config)}
        requests = {
            "status": self._report.status,
            "readings": self._report.readings,
            "refresh": self._refresh,
            "reload": reload,
            "identity": lambda: identity,
        }
        self._control = ControlServer(config.state_dir, requests)
        self._claim: int | None = None
        self._clock_was_set = False
        self._published_faults: dict[str, str] = {}
        self._health_published_s = self._disk_tried_s = 0.0

    @property
    def tick_s(self) -> float:
        return min(max(_TICK_S / self._clock.speed, _TICK_S / 10), self._supervisor.patience_s / 8)

    def start(self) -> None:
        """Waits for neither the sensors nor the broker."""
        self._claim = claim(self.config.state_dir)
        self._jobs.history.open()
        self._jobs.carry_on(int(self._clock.now_s()))
        self._acquisition.start()
        self._listen()
        self._supervisor.expect("the forecast", _FIRST_POLL_WAIT_S)
        self._schedule.once("starting", self._begin)
        self._schedule.start()

    def tick(self) -> bool:
        """Never waits for a job. False once the daemon is hung for good."""
        if self._started.is_set():
            if step_s := self._steps.step_s():
                way = "forward" if step_s > 0 else "back"
                log.warning(
                    "clock: set %s by %.0f s, to %s", way, abs(step_s), format_time(self._clock.now_s())
                )
                self._schedule.realign()
                self._clock_was_set = True
            if self._clock_was_set:
                self._schedule.once("following the clock", self._follow_clock)
            if self._jobs.forecasting.outdated():
                self._schedule.once("loading a change", lambda _: self._refresh())
            now_s = time.monotonic() * self._clock.speed
            if (
                self.faults.all() != self._published_faults
                and now_s - self._health_published_s > _HEALTH_AT_MOST_EVERY_S
            ):
                self._schedule.once("the health message", self._publish_health)
            if self._jobs.history.salvaging and not self.faults.get("salvage"):
                self._schedule.once("copying the damaged history", self._salvage)
            failing = self.faults.get("store") or self.faults.get("salvage") or not self._control.listening
            if failing and now_s - self._disk_tried_s > _RETRY_DISK_EVERY_S:
                self._disk_tried_s = now_s
                self._schedule.once("retrying the disk", self._retry_disk)
        return self._supervisor.check()

    def stop(self) -> None:
        self._stopping.set()
        self._schedule.stop()
        self._weather.stop()
        self._control.stop()
        self._acquisition.stop()
        self._jobs.finish(int(self._clock.now_s()))
        self._jobs.publisher.stop()
        if self._claim is not None:
            os.close(self._claim)

    def _begin(self, now_s: int) -> None:
        jobs, settings = self._jobs, self.config
        with jobs.forecasting.lock:  # so that a stop comes wholly before this, or wholly after
            if self._stopping.is_set():
                return
            self._weather.start(jobs.publisher.subscribe)
            jobs.publisher.start()
            jobs.resume(now_s)
        deadline_s = time.monotonic() + _FIRST_POLL_WAIT_S
        for poller in self._acquisition.pollers:  # so that the first forecast has live readings
            while not (
                poller.polled_once.wait(0.1) or self._stopping.is_set() or time.monotonic() > deadline_s
            ):
                pass
        if self._stopping.is_set():
            return
        try:
            now_s = int(self._clock.now_s())
            jobs.measure(now_s)
            self._forecast(now_s)
        finally:
            self._schedule.every(settings.forecast.step_s, "closing an interval", jobs.close_intervals)
            self._schedule.every(settings.forecast.period_s, "the forecast", self._forecast)
            self._schedule.every(settings.mqtt.measurement_every_s, "the measurement", jobs.measure)
            self._started.set()
            self._schedule.once("reading the whole history", lambda _: jobs.history.verify())

    def _forecast(self, now_s: int) -> None:
        self._jobs.forecast(now_s)
        self._supervisor.expect("the forecast", self.config.forecast.period_s / self._clock.speed)
        self._publish_health(now_s)

    def _publish_health(self, now_s: int) -> None:
        self._published_faults, self._health_published_s = (
            self.faults.all(),
            time.monotonic() * self._clock.speed,
        )
        self._jobs.publisher.health(now_s, self._report.health())

    def _follow_clock(self, now_s: int) -> None:
        self._clock_was_set = False
        self._jobs.follow_clock(now_s)
        self._forecast(now_s)

    def _refresh(self) -> dict[str, Any]:
        self._started.wait()
        with self._supervisor.watching("loading a change"):
            if self._jobs.forecasting.refresh(int(self._clock.now_s())):
                self._forecast(int(self._clock.now_s()))
        return self._report.health()

    def _salvage(self, _now_s: int) -> None:
        if self._jobs.history.salvage(_SALVAGE_SLICE_S) and not self._stopping.is_set():
            self._jobs.resume(int(self._clock.now_s()))  # the Forecaster may have started without these rows

    def _retry_disk(self, now_s: int) -> None:
        self._jobs.history.flush()
        if self.faults.get("salvage"):
            self._salvage(now_s)
        if not self._control.listening and not self._stopping.is_set():
            self._listen()

    def _listen(self) -> None:
        try:
            self._claim = self._claim or claim(self.config.state_dir)
            self._control.start()
        except OSError as error:
            self.faults.report(
                "commands",
                f"cannot reach the daemon, because it has no socket ({error.strerror}); check the disk",
            )
        else:
            self.faults.clear("commands", "can reach the daemon again")
