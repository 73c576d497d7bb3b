"""The daemon's work: close intervals, forecast, and publish."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.forecasting import Forecasting
from pvedge.daemon.history import History
from pvedge.daemon.recorder import Recorder
from pvedge.forecast.result import Expected, Forecast
from pvedge.model.nameplate import best_sensor
from pvedge.model.settings import JUDGED_S, contradictions
from pvedge.publish import Publisher
from pvedge.quality.sample import Sample
from pvedge.quantities import METERED
from pvedge.storage.history import END_OF_TIME_S, Record, tabulate, with_minutes
from pvedge.times import DAY_S

# Measurements do not wait longer than this for the Forecaster. They go out without `expected`.
_PATIENCE_S = 2.0
_LOST_S = 60


@dataclass
class Jobs:
    config: Config
    clock: Clock
    recorder: Recorder
    history: History
    forecasting: Forecasting
    publisher: Publisher
    faults: FaultRegistry
    last_forecast: Forecast | None = None
    last_expected: Expected = field(default_factory=lambda: Expected(math.nan, math.nan))
    scores: dict[str, Any] = field(default_factory=dict)
    _finished: bool = False
    _judged_s: int | None = None  # the interval in which the clock was last judged
    _settings_day: int | None = None  # and the day on which the settings were

    def carry_on(self, now_s: int) -> None:
        """A restart costs no interval: what the last run had of this one is taken up."""
        self.recorder.resume(self.history.unfinished(self.config.interval_start_s(now_s)))

    def resume(self, now_s: int) -> None:
        with self.forecasting.lock:
            self.forecasting.resume(now_s)
            self.forecasting.worth_saving = self._judge_clock(now_s)

    def follow_clock(self, now_s: int) -> None:
        """After the clock has been set."""
        with self.forecasting.lock:
            self.recorder.drop_after(now_s)
            self._store(self.config.interval_start_s(now_s))
            self.resume(now_s)

    def close_intervals(self, now_s: int) -> None:
        with self.forecasting.lock:
            if self._finished:
                return
            for records, stored in self._store(self.config.interval_start_s(now_s)):
                start_s, step_s = records[0].start_s, records[0].step_s
                if stored and not self.forecasting.worth_saving:  # it has seen rows that the store has not
                    self.resume(start_s)
                self.forecasting.worth_saving = stored
                rows = tabulate(records, step_s, start_s, start_s + step_s, start_s % step_s)
                self.forecasting.observe(with_minutes(rows, records))
            if self._judged_s != self.config.interval_start_s(now_s):
                self._judge_clock(now_s)

    def forecast(self, now_s: int) -> None:
        with self.forecasting.lock:
            self.close_intervals(now_s)
            forecast = self.forecasting.forecast(
                now_s, self.recorder.running(now_s), self.recorder.running_minutes(now_s)
            )
            self.scores = self.forecasting.scores()
            if doubts := [*filter(None, [self._judge_settings(now_s)]), *self._lost_inputs(forecast)]:
                quality = "degraded" if forecast.quality == "good" else forecast.quality
                forecast = replace(forecast, quality=quality, notes=(*forecast.notes, *doubts))
        if now_s < self.clock.earliest_s:
            note = "the gateway's clock is not set, so these times and values are wrong"
            forecast = replace(forecast, quality="fallback", notes=(note, *forecast.notes))
        self.last_forecast = forecast
        self.publisher.forecast(forecast)

    def measure(self, now_s: int) -> None:
        samples = self.recorder.take_measurement()
        values = self.forecasting.calibrations.values(
            {q: s.value for q, s in samples.items() if s.value is not None}
        )
        expected = Expected(math.nan, math.nan)
        try:
            if self.forecasting.lock.acquire(timeout=_PATIENCE_S):
                try:
                    self.close_intervals(now_s)
                    middle_s = (2 * now_s - self.config.mqtt.measurement_every_s) // 2
                    expected = self.forecasting.expected(middle_s, values)
                finally:
                    self.forecasting.lock.release()
        finally:
            self.last_expected = expected
            self.publisher.measurement(now_s, samples | {q: Sample(v) for q, v in values.items()}, expected)

    def finish(self, now_s: int) -> None:
        """Store all that is open, the running interval too. Gives up on a Forecaster that hangs."""
        if not self.forecasting.lock.acquire(timeout=5 * _PATIENCE_S):
            self._store(END_OF_TIME_S)
            return
        try:
            if self.last_forecast is not None:
                self.close_intervals(now_s)
            self._store(END_OF_TIME_S)
            self.forecasting.save()
            self._finished = True
            self.history.flush()
            self.history.close()
        finally:
            self.forecasting.lock.release()

    def _store(self, before_s: int) -> list[tuple[list[Record], bool]]:
        return [(records, self.history.add(records)) for records in self.recorder.take(before_s) if records]

    def _lost_inputs(self, forecast: Forecast) -> list[str]:
        """The Forecaster would learn of a channel that has just failed only when the interval ends."""
        latest, used = self.recorder.latest(), (*METERED[:2], best_sensor(self.config.quantities))
        lost = (f"no {name} reading" for name in used if name in latest and latest[name].faulty_s >= _LOST_S)
        return [note for note in lost if note not in forecast.notes and forecast.quality != "fallback"]

    def _judge_settings(self, now_s: int) -> str | None:
        """What the last weeks' readings say is wrong in the configuration. It looks once a day."""
        if self._settings_day != now_s // DAY_S:
            self._settings_day, end_s = now_s // DAY_S, self.config.interval_start_s(now_s)
            if found := contradictions(
                self.config, self.history.read(end_s - JUDGED_S, end_s, minutes=False)
            ):
                self.faults.report("settings", ". ".join(found))
            else:
                self.faults.clear("settings", "the readings fit them again")
        return self.faults.get("settings")

    def _judge_clock(self, now_s: int) -> bool:
        self._judged_s = self.config.interval_start_s(now_s)
        if fault := self.history.clock_fault(self._judged_s):
            self.faults.report("clock", fault)
        else:
            self.faults.clear("clock", "believable again")
        return fault is None
