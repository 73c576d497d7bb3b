"""Turns samples into means: one per interval, and one per measurement message."""

import threading
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from pvedge.intervals import Intervals, one_interval
from pvedge.sensors.sample import Quality, Sample


@dataclass
class _Sums:
    totals: dict[str, float] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, samples: dict[str, Sample]) -> None:
        for quantity, sample in samples.items():
            if sample.value is not None:
                self.totals[quantity] = self.totals.get(quantity, 0.0) + sample.value
                self.counts[quantity] += 1

    def means(self) -> dict[str, float]:
        return {quantity: total / self.counts[quantity] for quantity, total in self.totals.items()}


class Recorder:
    def __init__(self, quantities: Iterable[str], step_s: int) -> None:
        self._step_s = step_s
        self._lock = threading.Lock()
        self._open: dict[int, _Sums] = {}
        self._message = _Sums()
        self._latest = dict.fromkeys(quantities, Sample(None, Quality.NO_REPLY))

    def add(self, time_s: float, samples: dict[str, Sample]) -> None:
        with self._lock:
            self._open.setdefault(int(time_s // self._step_s * self._step_s), _Sums()).add(samples)
            self._message.add(samples)
            self._latest |= samples

    def take_finished(self, now_s: int) -> list[Intervals]:
        """Each interval that has ended by `now_s`, once."""
        with self._lock:
            starts_s = sorted(start_s for start_s in self._open if start_s + self._step_s <= now_s)
            return [one_interval(t, self._step_s, self._open.pop(t).means()) for t in starts_s]

    def running(self, now_s: int) -> dict[str, float]:
        """The means so far of the interval that holds `now_s`."""
        with self._lock:
            return self._open.get(now_s // self._step_s * self._step_s, _Sums()).means()

    def take_measurement(self) -> dict[str, Sample]:
        """Each channel's mean since the last call, or its fault if it has one now."""
        with self._lock:
            means, self._message = self._message.means(), _Sums()
            return {
                quantity: sample if sample.value is None else Sample(means.get(quantity, sample.value))
                for quantity, sample in self._latest.items()
            }
