"""The Forecaster for a program that reads the sensors itself."""

import math
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from pvedge.config import Config
from pvedge.errors import InputError, suggest
from pvedge.forecast.daily import DailyForecaster
from pvedge.forecast.daily_band import DailyBand
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options
from pvedge.forecast.result import Forecast
from pvedge.intervals import Intervals, regrid
from pvedge.model.bundle import Bundle
from pvedge.quantities import QUANTITIES
from pvedge.times import MINUTE_S, format_duration, format_time

_Reading = tuple[int, int, dict[str, float]]  # its start, its end and its values


class SiteForecaster:
    """The daemon's forecaster, without its sensors, store or broker. Feed it readings, and ask.

    Without a `bundle` it forecasts from the nameplate. `quantities` are the names that will be fed, such
    as "power_w" and "poa_wm2"; the default is the channels of the configuration's devices. It keeps what it
    learns in memory alone, so after a restart feed it the last weeks again. Mistakes raise InputError.
    """

    def __init__(
        self, config: Config, bundle: Bundle | None = None, *, quantities: Collection[str] | None = None
    ) -> None:
        if not isinstance(config, Config):
            raise InputError("config: give what pvedge.load_config returned")
        if not isinstance(bundle, Bundle | None):
            raise InputError("bundle: give what pvedge.load_bundle returned for a saved .pvm file, or None")
        quantities = [quantities] if isinstance(quantities, str) else quantities
        self._quantities = tuple(config.quantities if quantities is None else quantities)
        for name in self._quantities:
            if name not in QUANTITIES:
                raise InputError(f"quantities: unknown quantity {name!r}; {suggest(name, QUANTITIES)}")
        self._model, self._infer = load_served_model(config, bundle, self._quantities)
        self._options = forecast_options(config, self._quantities)
        self._daily = DailyForecaster(self._options, DailyBand())
        self._forecaster: Forecaster | None = None
        self._waiting: list[_Reading] = []  # not yet observed

    def feed(self, start: datetime, duration: timedelta, **values: float | None) -> None:
        """Take the means of `values` from `start` for `duration`, which is from a second to one step.

        For single polls, `duration` is the time between them. None or NaN is a missing reading. Readings
        must come in order of time. Those of a minute or less give the best forecasts.
        """
        start_s, step_s = _seconds("start", start), self._model.step_s
        if not isinstance(duration, timedelta) or not 1 <= duration.total_seconds() <= step_s:
            raise InputError(f"duration: give a timedelta from 1s to the step of {format_duration(step_s)}")
        numbers = {name: self._number(name, value) for name, value in values.items()}
        self._advance("start", start_s)
        self._waiting.append((start_s, start_s + round(duration.total_seconds()), numbers))

    def forecast(self, time: datetime) -> Forecast:
        """The forecast as issued at `time`, from what was fed for the time before it."""
        now_s = _seconds("time", time)
        forecaster = self._advance("time", now_s)
        running = {}
        for name in self._quantities:
            known = [
                (values[name], min(end_s, now_s) - start_s)
                for start_s, end_s, values in self._waiting
                if start_s < now_s and not math.isnan(values.get(name, math.nan))
            ]
            if known:
                means, weights_s = zip(*known, strict=True)
                running[name] = float(np.average(means, weights=weights_s))
        forecast = forecaster.forecast(now_s, running, minutes=self._minutes())
        return self._daily.complete(forecast, forecaster, running)

    def _number(self, name: str, value: float | None) -> float:
        if name not in self._quantities:
            fed = ", ".join(self._quantities) or "none"
            raise InputError(
                f"{name}: not one of this forecaster's quantities ({fed}); name it in `quantities`"
            )
        try:
            return math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise InputError(f"{name}: {value!r} is not a number") from None

    def _advance(self, argument: str, time_s: int) -> Forecaster:
        """Observe the intervals that have ended by `time_s`."""
        if self._forecaster is None:
            self._forecaster = Forecaster(self._model, self._infer, self._options, time_s)
        filled_s, step_s = self._forecaster.state.filled_s, self._model.step_s
        if time_s < filled_s:
            raise InputError(
                f"{argument}: {format_time(time_s)} is before {format_time(filled_s)}, which this forecaster "
                "has passed; go in order of time"
            )
        running_s = time_s - (time_s - filled_s) % step_s
        if running_s > filled_s:
            rows = self._table(self._waiting, step_s, self._options.grid_offset_s)
            self._forecaster.observe(replace(rows, detail=self._minutes()).between(filled_s, running_s))
            self._forecaster.observe(Intervals(running_s, step_s, 0, {}))
            self._waiting = [
                (max(a, running_s), b, values) for a, b, values in self._waiting if b > running_s
            ]
        return self._forecaster

    def _minutes(self) -> Intervals:
        """A reading that is longer than a minute stands at its middle minute, as a slow poll does."""
        readings = []
        for start_s, end_s, values in self._waiting:
            middle_s = (start_s + end_s) // 2 // MINUTE_S * MINUTE_S
            long = end_s - start_s > MINUTE_S
            readings.append((middle_s, middle_s + MINUTE_S, values) if long else (start_s, end_s, values))
        return self._table(readings, MINUTE_S, 0)

    def _table(self, readings: list[_Reading], step_s: int, offset_s: int) -> Intervals:
        starts_s, ends_s = (np.array([row[side] for row in readings], np.int64) for side in (0, 1))
        columns = {
            name: np.array([values.get(name, math.nan) for _, _, values in readings])
            for name in self._quantities
        }
        return regrid(starts_s, ends_s - starts_s, columns, step_s, offset_s)


def _seconds(argument: str, time: datetime) -> int:
    if not isinstance(time, datetime) or time.tzinfo is None:
        raise InputError(f"{argument}: give a datetime with a time zone, such as datetime.now(UTC)")
    return int(time.timestamp())
