"""The Forecaster as the daemon's threads share it, with its memory kept on disk."""

import hashlib
import logging
import threading
from typing import Any

from pvedge.config import Config
from pvedge.daemon.weather_feed import WeatherFeed
from pvedge.errors import InputError
from pvedge.files import atomic_write, read_limited
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.result import Expected, Forecast
from pvedge.forecast.setting import setting_of
from pvedge.forecast.setup import prepare
from pvedge.forecast.state import dump_memory, load_memory
from pvedge.intervals import Intervals
from pvedge.model.bundle import load_bundle
from pvedge.store import Store
from pvedge.times import DAY_S

log = logging.getLogger(__name__)

FILE_NAME = "memory.npz"
_MAX_MEMORY_BYTES = 50_000_000
# Without a saved memory, this much history rebuilds the features, the levels and the scores.
REPLAY_S = 45 * DAY_S


class Forecasting:
    def __init__(self, config: Config, weather: WeatherFeed) -> None:
        self._config = config
        self._weather = weather
        self._lock = threading.RLock()
        self._path = config.state_dir / FILE_NAME
        self._bundle = load_bundle(config.forecast.model) if config.forecast.model else None
        self._model, self._infer = prepare(config, self._bundle, config.quantities)
        self._setting = setting_of(config, config.quantities)
        self._forecaster: Forecaster | None = None
        identity = (self._bundle and self._bundle.digest, config.arrays, config.site, self._model.step_s)
        self._key = hashlib.sha256(repr((identity, sorted(config.quantities))).encode()).hexdigest()
        because = f" ({self._infer.reason})" if self._infer.reason else ""
        log.info("model: %s; runtime: %s%s", self._model.method, self._infer.runtime, because)

    @property
    def _running(self) -> Forecaster:
        assert self._forecaster is not None, "call resume first"
        return self._forecaster

    def resume(self, store: Store, now_s: int) -> None:
        """Pick up the saved memory if it fits, and whatever the store has gained since."""
        step_s = self._model.step_s
        history = store.read(step_s, now_s - REPLAY_S, now_s // step_s * step_s)
        forecaster = Forecaster(
            self._model, self._infer, self._setting, history.start_s if history.count else now_s
        )
        try:
            saved = load_memory(
                read_limited(self._path, _MAX_MEMORY_BYTES, "memory"), forecaster.model, self._key
            )
        except InputError:
            saved = None
        if saved is not None and saved.filled_s <= now_s:
            forecaster.memory = saved
        forecaster.observe(history, self._weather.outlook)
        with self._lock:
            self._forecaster = forecaster

    def observe(self, interval: Intervals) -> None:
        with self._lock:
            day_s = self._running.memory.day_s
            self._running.observe(interval, self._weather.outlook)
            if self._running.memory.day_s != day_s:
                self.save()

    def forecast(self, now_s: int, running: dict[str, float]) -> Forecast:
        with self._lock:
            return self._running.forecast(now_s, running, self._weather.outlook)

    def expected(self, since_s: int, now_s: int, values: dict[str, float]) -> Expected:
        with self._lock:
            return self._running.expected((since_s + now_s) // 2, values)

    def health(self) -> dict[str, Any]:
        trained = self._bundle.manifest.training.get("until") if self._bundle else None
        model = {"method": self._model.method, "trained_until": trained}
        model["id"] = self._bundle.digest[:12] if self._bundle else None
        with self._lock:
            scores = self._running.scores()
        return {"model": model, "runtime": self._infer.runtime, "weather": self._weather.health(), **scores}

    def save(self) -> None:
        with self._lock:
            if self._forecaster is None:
                return
            try:
                with atomic_write(self._path) as file:
                    file.write(dump_memory(self._forecaster.memory, self._key))
            except OSError as error:
                log.warning("cannot save what was learned to %s: %s", self._path, error.strerror)
