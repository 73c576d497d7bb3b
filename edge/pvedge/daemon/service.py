"""Wires the parts together: poll, record, store, forecast, publish."""

import logging
import threading

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.daemon.forecasting import Forecasting
from pvedge.daemon.poller import Poller
from pvedge.daemon.recorder import Recorder
from pvedge.daemon.schedule import Schedule
from pvedge.daemon.weather_feed import WeatherFeed
from pvedge.publish import Publisher
from pvedge.sensors.bus import buses
from pvedge.store import Store

log = logging.getLogger(__name__)

_FIRST_POLL_WAIT_S = 3.0


class Daemon:
    def __init__(self, config: Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self._stopping = threading.Event()
        self._closing_intervals = threading.Lock()
        self._weather = WeatherFeed(config, clock)
        self._forecasting = Forecasting(config, self._weather)
        self._store = Store(config.state_dir)
        self._recorder = Recorder(config.quantities, config.forecast.step_s)
        self._publisher = Publisher(config, clock)
        self._schedule = Schedule(clock)
        self._pollers = [
            Poller(bus, self._recorder, clock, self._stopping) for bus in buses(config, config.devices)
        ]

    def run(self) -> None:
        """Serve until `stop` is called."""
        try:
            self._start()
            self._stopping.wait()
        finally:
            self._shut_down()

    def stop(self) -> None:
        self._stopping.set()

    def _start(self) -> None:
        for poller in self._pollers:
            poller.start()
        self._weather.start(self._publisher.subscribe)
        self._publisher.start()
        self._forecasting.resume(self._store, int(self._clock.now_s()))
        for poller in self._pollers:  # so that the first forecast has live readings
            poller.polled_once.wait(_FIRST_POLL_WAIT_S)
        self._schedule.every(self._config.forecast.step_s, self._close_intervals)
        self._schedule.every(self._config.forecast.period_s, self._publish_forecast)
        self._schedule.every(self._config.mqtt.measurement_every_s, self._publish_measurement)
        now_s = int(self._clock.now_s())
        self._publish_measurement(now_s)
        self._publish_forecast(now_s)
        self._schedule.start()

    def _shut_down(self) -> None:
        self.stop()
        self._schedule.stop()
        self._weather.stop()
        for poller in self._pollers:
            if poller.is_alive():
                poller.join(_FIRST_POLL_WAIT_S)
        self._close_intervals(int(self._clock.now_s()))
        self._forecasting.save()
        self._publisher.stop()
        self._store.close()
        log.info("stopped")

    def _close_intervals(self, now_s: int) -> None:
        with self._closing_intervals:
            for interval in self._recorder.take_finished(now_s):
                self._store.add(interval)
                self._forecasting.observe(interval)

    def _publish_forecast(self, now_s: int) -> None:
        self._close_intervals(now_s)
        self._publisher.forecast(self._forecasting.forecast(now_s, self._recorder.running(now_s)))
        faults = {name: fault for poller in self._pollers for name, fault in poller.faults.items()}
        devices = {name: {"ok": fault is None, "fault": fault} for name, fault in faults.items()}
        self._publisher.health(now_s, {"devices": devices, **self._forecasting.health()})

    def _publish_measurement(self, now_s: int) -> None:
        self._close_intervals(now_s)
        samples = self._recorder.take_measurement()
        values = {quantity: s.value for quantity, s in samples.items() if s.value is not None}
        since_s = now_s - self._config.mqtt.measurement_every_s
        self._publisher.measurement(now_s, samples, self._forecasting.expected(since_s, now_s, values))
