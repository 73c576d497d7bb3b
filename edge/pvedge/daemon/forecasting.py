"""The Forecaster as the daemon's threads share it: its model, its calibrations and its memory on disk."""

import hashlib
import logging
import threading
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pvedge.calibration import records
from pvedge.calibration.active import Calibrations
from pvedge.calibration.stage import corrected, most_power_w, staged_expected, staged_forecast
from pvedge.config import Config
from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.history import History
from pvedge.daemon.weather_feed import WeatherFeed
from pvedge.errors import InputError
from pvedge.files import atomic_write, fingerprint, read_limited
from pvedge.forecast.daily import DailyForecaster
from pvedge.forecast.daily_band import DailyBand
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import forecast_options
from pvedge.forecast.result import Expected, Forecast
from pvedge.forecast.state import ForecasterState
from pvedge.forecast.state_cache import dump_state, load_state
from pvedge.intervals import Intervals
from pvedge.publish.formats.saved_value import SavedValue
from pvedge.storage.bundles import REPLAY_S, Served, load_current, load_model, model_path
from pvedge.storage.resized import resized_at_s

log = logging.getLogger(__name__)

FILE_NAME = "memory.npz"
_MAX_MEMORY_BYTES = 50_000_000


@dataclass(frozen=True)
class _Parts:
    """What a command can change while the daemon runs."""

    served: Served
    calibrations: Calibrations

    @property
    def stage(self) -> records.Entry | None:
        return self.calibrations.stage(self.served.id)

    def key(self, config: Config) -> str:
        """Names all that the Forecaster's memory depends on."""
        site = (
            config.arrays,
            config.site,
            self.served.model.step_s,
            config.grid_offset_s,
            sorted(config.quantities),
        )
        return hashlib.sha256(repr((self.served.id, self.calibrations.key, site)).encode()).hexdigest()


class Forecasting:
    """Callers hold `lock` from closing an interval to forecasting after it."""

    def __init__(self, config: Config, weather: WeatherFeed, history: History, faults: FaultRegistry) -> None:
        self.lock = threading.RLock()
        self.worth_saving = True
        self._config = config
        self._weather = weather
        self._history = history
        self._faults = faults
        self._loading = threading.Lock()
        self._path = config.state_dir / FILE_NAME
        self._options = forecast_options(config, config.quantities)
        self._forecaster: Forecaster | None = None
        self._saved_band = SavedValue(config.state_dir / "daily-band.json", config.site.id)
        self._daily = DailyForecaster(self._options, DailyBand.load(self._saved_band.value))
        self._seen = self._fingerprints()
        # A model that the configuration names must load. One that was installed may have rotted on the card.
        served = load_current(config) if config.forecast.model else self._load_model(None)
        self._parts = _Parts(served, self._load_calibrations(Calibrations()))
        _announce(served)

    @property
    def calibrations(self) -> Calibrations:
        return self._parts.calibrations

    @property
    def _running(self) -> Forecaster:
        assert self._forecaster is not None, "call resume first"
        return self._forecaster

    def resume(self, now_s: int) -> None:
        """Start again from the saved memory if it fits, and whatever the store has gained since."""
        with self.lock:
            self._options = replace(self._options, resized_s=resized_at_s(self._config, now_s))
            self._forecaster = self._replayed(self._parts, now_s)

    def outdated(self) -> bool:
        return self._seen != self._fingerprints()

    def refresh(self, now_s: int) -> bool:
        """Take up a changed model or calibration. What fails to load leaves the old one serving.

        Gives whether anything changed.
        """
        with self._loading:
            seen, old = self._fingerprints(), self._parts
            served = old.served if seen[0] == self._seen[0] else self._load_model(old.served)
            new = _Parts(served, self._load_calibrations(old.calibrations))
            self._seen = seen
            same = new.key(self._config) == old.key(self._config)
            # The replay takes seconds on a small board, and the old Forecaster serves meanwhile.
            forecaster = None if same else self._replayed(new, now_s)
            with self.lock:
                if forecaster is not None:
                    self._catch_up(forecaster, new, self._running.state.filled_s)
                    self._forecaster = forecaster
                self._parts = new
                if forecaster is not None:
                    self.save()
        if served.id != old.served.id:
            _announce(served)
        if new.calibrations != old.calibrations:
            log.info("calibration: a change was taken up")
        return served.id != old.served.id or new.calibrations != old.calibrations

    def observe(self, interval: Intervals) -> None:
        day_s = self._running.state.day_s
        self._running.observe(self.calibrations.rows(interval), self._weather.nwp)
        if self._running.state.day_s != day_s:
            self.save()

    def forecast(self, now_s: int, running: dict[str, float], minutes: Intervals) -> Forecast:
        running, minutes = self.calibrations.values(running), self.calibrations.rows(minutes)
        forecast = self._running.forecast(now_s, running, self._weather.nwp, minutes)
        if (stage := self._parts.stage) is None:
            return self._daily.complete(forecast, self._running, running)
        forecast = staged_forecast(stage.lines, forecast, self._most_w, self._options.timezone)
        calibrate = partial(corrected, stage.lines.get("expected.power_w"), most=self._most_w)
        return self._daily.complete(forecast, self._running, running, calibrate)

    def expected(self, time_s: int, calibrated: dict[str, float]) -> Expected:
        expected, stage = self._running.expected(time_s, calibrated), self._parts.stage
        return staged_expected(stage.lines, expected, self._most_w) if stage else expected

    def scores(self) -> dict[str, Any]:
        return self._running.scores()

    def health(self) -> dict[str, Any]:
        served, bundle, stage = self._parts.served, self._parts.served.bundle, self._parts.stage
        trained = bundle.manifest.training.get("until") if bundle else None
        dates = {quantity: entries[-1].time for quantity, entries in self.calibrations.sensors.items()}
        return {
            "model": {"method": served.model.method, "trained_until": trained, "id": bundle and served.id},
            "runtime": served.infer.runtime,
            "calibrated": dates | ({records.MODEL: stage.time} if stage else {}),
            "weather": self._weather.health(),
        }

    def save(self) -> None:
        if self._forecaster is None or not self.worth_saving:
            return
        self._saved_band.save(self._daily.band.dump())
        try:
            with atomic_write(self._path) as file:
                file.write(dump_state(self._forecaster.state, self._parts.key(self._config)))
        except OSError as error:  # the history can rebuild it, and a failing disk is reported from there
            log.debug("cannot save %s: %s", self._path, error.strerror)

    @property
    def _most_w(self) -> float:
        return most_power_w(self._running.model, self._options)

    def _replayed(self, parts: _Parts, now_s: int) -> Forecaster:
        model, infer = parts.served.model, parts.served.infer
        end_s = self._config.interval_start_s(now_s)
        forecaster = Forecaster(model, infer, self._options, now_s)
        if (
            saved := self._saved(forecaster, parts)
        ) is not None and end_s - REPLAY_S < saved.filled_s <= end_s:
            forecaster.state = saved
            self._catch_up(forecaster, parts, end_s)
        elif (rows := self._history.read(end_s - REPLAY_S, end_s)).count:
            forecaster = Forecaster(model, infer, self._options, rows.start_s)
            forecaster.observe(parts.calibrations.rows(rows), self._weather.nwp)
        return forecaster

    def _catch_up(self, forecaster: Forecaster, parts: _Parts, end_s: int) -> None:
        if (rows := self._history.read(forecaster.state.filled_s, end_s)).count:
            forecaster.observe(parts.calibrations.rows(rows), self._weather.nwp)

    def _saved(self, forecaster: Forecaster, parts: _Parts) -> ForecasterState | None:
        try:
            content = read_limited(self._path, _MAX_MEMORY_BYTES, "memory")
        except InputError:
            return None
        return load_state(content, forecaster.model, parts.key(self._config))

    def _fingerprints(self) -> tuple[object, object]:
        return fingerprint(model_path(self._config)), fingerprint(self._config.state_dir / records.FILE_NAME)

    def _load_model(self, old: Served | None) -> Served:
        try:
            served = load_current(self._config)
        except InputError as error:
            old = old or load_model(self._config, None)
            self._faults.report("model", f"{error}; serving {old.id} meanwhile")
            return old
        self._faults.clear("model", "loads again")
        return served

    def _load_calibrations(self, old: Calibrations) -> Calibrations:
        try:
            entries = records.load_entries(self._config.state_dir)
        except InputError as error:
            self._faults.report("calibration", str(error))
            return old
        self._faults.clear("calibration", "loads again")
        return Calibrations.of(self._config, entries)


def _announce(served: Served) -> None:
    because = f" ({served.infer.reason})" if served.infer.reason else ""
    log.info("model: %s; runtime: %s%s", served.model.method, served.infer.runtime, because)
