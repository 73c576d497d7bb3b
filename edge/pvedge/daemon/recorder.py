"""Turns readings into means: one per minute, one per interval, and one per measurement message."""

import cmath
import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from pvedge.arrays import Floats
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.quality.sample import Quality, Reading, Sample
from pvedge.quantities import THROTTLED
from pvedge.storage.history import ENOUGH_COVERAGE, MINUTE_MEAN, Record
from pvedge.times import MINUTE_S, floor_time

# NAMUR NE 43: a failure counts once it has lasted this long.
FAULT_AFTER_S = 4.0
# A reading is stale after three polls and this much real time, which a busy bus can take.
_SLACK_S = 10.0


@dataclass
class _Sum:
    """Readings are weighted by the time that they stand for, so uneven polling does not tilt a mean."""

    total: complex = 0
    good_s: float = 0.0
    all_s: float = 0.0

    def add(self, quantity: str, value: float | None, weight_s: float) -> None:
        self.all_s += weight_s
        if value is not None:
            self.good_s += weight_s
            # 350 and 10 degrees average to north.
            self.total += weight_s * (cmath.rect(1, math.radians(value)) if quantity == "wind_deg" else value)

    def mean(self, quantity: str) -> float:
        if quantity == "wind_deg":
            return round(math.degrees(cmath.phase(self.total)), 9) % 360
        # Rounded so that a steady reading gives exactly the same mean each time, which screening looks for.
        return float(f"{self.total.real / self.good_s:.10g}")


@dataclass
class _Interval:
    """One channel's sums in one interval: of the whole, and of each minute by its number."""

    whole: _Sum = field(default_factory=_Sum)
    minutes: defaultdict[int, _Sum] = field(default_factory=lambda: defaultdict(_Sum))

    def minute_means(self, quantity: str, count: int) -> Floats:
        """A slow poll stands for longer than its minute, and the minutes between such polls stay empty."""
        means = np.full(count, np.nan, MINUTE_MEAN)
        for minute, sum_ in self.minutes.items():
            if minute < count and sum_.good_s >= ENOUGH_COVERAGE * MINUTE_S:
                means[minute] = sum_.mean(quantity)
        return means


@dataclass(frozen=True)
class Latest:
    reading: Reading
    polls: int = 0
    taken_s: float = 0.0  # on the monotonic clock
    faulty_s: float = math.inf  # how long it has been without a value


class Recorder:
    def __init__(self, config: Config, clock: Clock) -> None:
        self._clock = clock
        self._step_s = config.forecast.step_s
        self._offset_s = config.grid_offset_s
        self._quantities = config.quantities
        self._fresh_s = {
            quantity: 3 * device.poll_s / clock.speed + _SLACK_S
            for device in config.devices
            for quantity in (*device.channels, THROTTLED)
        }
        self._lock = threading.Lock()
        self._open: dict[int, dict[str, _Interval]] = {}
        self._message: dict[str, _Sum] = defaultdict(_Sum)
        unread = Latest(Reading(None, Quality.NO_REPLY, advice="not polled yet"))
        self._latest = dict.fromkeys(self._quantities, unread)

    def add(self, readings: Mapping[str, Reading], elapsed_s: float) -> None:
        """`elapsed_s` is the time since the device's last poll."""
        with self._lock:
            now_s = self._clock.now_s()
            sums, minute = self._sums(now_s), int(now_s - self._start_s(now_s)) // MINUTE_S
            for quantity, reading in readings.items():
                weight_s = min(elapsed_s, self._fresh_s[quantity] * self._clock.speed, self._step_s)
                sums[quantity].whole.add(quantity, reading.value, weight_s)
                sums[quantity].minutes[minute].add(quantity, reading.value, weight_s)
                self._message[quantity].add(quantity, reading.value, weight_s)
                before = self._latest.get(quantity) or Latest(reading)
                faulty_s = 0.0 if reading.value is not None else before.faulty_s + elapsed_s
                self._latest[quantity] = Latest(reading, before.polls + 1, time.monotonic(), faulty_s)

    def resume(self, records: Iterable[Record]) -> None:
        """Go on with an interval that the last run left unfinished."""
        with self._lock:
            for start_s, step_s, quantity, mean, coverage, minutes in records:
                sums = self._sums(start_s)[quantity]
                sums.whole.add(quantity, mean, coverage * step_s)
                for minute, value in enumerate(np.frombuffer(minutes, MINUTE_MEAN).tolist()):
                    if not math.isnan(value):
                        sums.minutes[minute].add(quantity, value, MINUTE_S)

    def take(self, before_s: int) -> list[list[Record]]:
        """Each open interval that starts before `before_s`, once, oldest first."""
        with self._lock:
            return [
                [
                    self._record(start_s, name, sums)
                    for name, sums in self._open.pop(start_s).items()
                    if sums.whole.good_s
                ]
                for start_s in sorted(start_s for start_s in self._open if start_s < before_s)
            ]

    def drop_after(self, now_s: int) -> None:
        """Forget what was recorded under a clock that has since been set back."""
        with self._lock:
            self._open = {start_s: sums for start_s, sums in self._open.items() if start_s <= now_s}

    def running(self, now_s: int) -> dict[str, float]:
        """The means so far of the interval that holds `now_s`."""
        with self._lock:
            channels = self._open.get(self._start_s(now_s), {})
            return {name: sums.whole.mean(name) for name, sums in channels.items() if sums.whole.good_s}

    def running_minutes(self, now_s: int) -> Intervals:
        """The means of that interval's minutes that have ended by `now_s`."""
        start_s = self._start_s(now_s)
        count = (now_s - start_s) // MINUTE_S
        with self._lock:
            channels = self._open.get(start_s, {})
            columns = {name: sums.minute_means(name, count) for name, sums in channels.items()}
        return Intervals(start_s, MINUTE_S, count, columns)

    def latest(self) -> dict[str, Latest]:
        with self._lock:
            latest = dict(self._latest)
        for quantity, last in latest.items():
            if last.reading.value is not None and time.monotonic() - last.taken_s > self._fresh_s[quantity]:
                stale = last.reading.refused(Quality.STALE, "its port is no longer being polled")
                latest[quantity] = Latest(stale, last.polls, last.taken_s)
        return latest

    def take_measurement(self) -> dict[str, Sample]:
        """Each channel's mean since the last call, or its fault if it has one now."""
        latest = self.latest()
        with self._lock:
            sums, self._message = self._message, defaultdict(_Sum)
        return {
            quantity: _measured(quantity, sums[quantity], latest[quantity]) for quantity in self._quantities
        }

    def _start_s(self, time_s: float) -> int:
        return floor_time(time_s, self._step_s, self._offset_s)

    def _sums(self, time_s: float) -> dict[str, _Interval]:
        return self._open.setdefault(self._start_s(time_s), defaultdict(_Interval))

    def _record(self, start_s: int, quantity: str, sums: _Interval) -> Record:
        count, coverage = self._step_s // MINUTE_S, min(sums.whole.good_s / self._step_s, 1.0)
        # At a step of one minute, the interval's mean is the minute's.
        minutes = sums.minute_means(quantity, count).tobytes() if count > 1 else b""
        return Record(start_s, self._step_s, quantity, sums.whole.mean(quantity), coverage, minutes)


def _measured(quantity: str, sum_: _Sum, last: Latest) -> Sample:
    enough = sum_.good_s > 0 and sum_.good_s >= ENOUGH_COVERAGE * sum_.all_s
    if enough and last.faulty_s < FAULT_AFTER_S:
        return Sample(sum_.mean(quantity))
    if last.reading.value is None or not sum_.all_s:
        return Sample(last.reading.value, last.reading.quality)
    return Sample(None, Quality.SPARSE)
