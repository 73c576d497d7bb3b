"""Interval means on a regular grid: the table that the store, the trainer and the Forecaster share."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.columns import check_columns
from pvedge.times import floor_time


@dataclass(frozen=True)
class Intervals:
    """Consecutive intervals, each named by its start. What was not measured is NaN.

    `detail` holds the finer readings behind these means, where they are known: a gateway's one-minute means,
    or a logger's own rows.
    """

    start_s: int
    step_s: int
    count: int
    columns: Columns
    detail: "Intervals | None" = None

    @property
    def end_s(self) -> int:
        return self.start_s + self.count * self.step_s

    @property
    def offset_s(self) -> int:
        """How long after a multiple of the step each interval starts."""
        return self.start_s % self.step_s

    @property
    def starts_s(self) -> Ints:
        return self.start_s + self.step_s * np.arange(self.count, dtype=np.int64)

    def get(self, name: str | None) -> Floats:
        """A column, all NaN where the site does not measure it. A misspelt name raises KeyError.

        None stands for an instrument that the site lacks.
        """
        if name in self.columns:
            return self.columns[name]
        if name is not None:
            check_columns(name)
        return np.full(self.count, np.nan)

    def has(self, name: str) -> bool:
        check_columns(name)
        return name in self.columns and not np.isnan(self.columns[name]).all()

    def with_columns(self, **columns: Floats) -> "Intervals":
        check_columns(*columns)
        return replace(self, columns=self.columns | columns)

    def without(self, *names: str) -> "Intervals":
        check_columns(*names)
        columns = {name: column for name, column in self.columns.items() if name not in names}
        return replace(self, columns=columns, detail=self.detail and self.detail.without(*names))

    def between(self, start_s: int, end_s: int) -> "Intervals":
        """The intervals that start in `start_s <= t < end_s`."""
        first, last = (
            min(max(-((self.start_s - t) // self.step_s), 0), self.count) for t in (start_s, end_s)
        )
        columns = {name: column[first:last] for name, column in self.columns.items()}
        start_s, count = self.start_s + first * self.step_s, max(last - first, 0)
        detail = self.detail and self.detail.between(start_s, start_s + count * self.step_s)
        return Intervals(start_s, self.step_s, count, columns, detail)


def one_interval(start_s: int, step_s: int, values: dict[str, float]) -> Intervals:
    return Intervals(start_s, step_s, 1, {name: np.array([float(value)]) for name, value in values.items()})


def regrid(
    starts_s: Ints, lengths_s: Ints | int, columns: Columns, step_s: int, offset_s: int = 0
) -> Intervals:
    """Means over intervals of any length, as time-weighted means on the grid of `step_s` and `offset_s`.

    A grid interval that is less than half covered is left empty.
    """
    if not len(starts_s):
        return Intervals(offset_s, step_s, 0, {})
    ends_s = starts_s + lengths_s
    origin_s = floor_time(int(starts_s.min()), step_s, offset_s)
    first, last = (starts_s - origin_s) // step_s, (ends_s - 1 - origin_s) // step_s
    count = int(last.max()) + 1
    pieces = (last - first + 1).astype(np.intp)
    source = np.repeat(np.arange(len(starts_s)), pieces)
    slot = first[source] + np.arange(len(source)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    slot_s = origin_s + slot * step_s
    share = (np.minimum(ends_s[source], slot_s + step_s) - np.maximum(starts_s[source], slot_s)) / step_s

    def mean(name: str, values: Floats) -> Floats:
        if name == "wind_deg":  # 350 and 10 degrees average to north
            east, north = (mean("", part(np.radians(values))) for part in (np.sin, np.cos))
            return np.asarray(np.degrees(np.arctan2(east, north)).round(9) % 360)
        known = ~np.isnan(values[source])
        covered = np.bincount(slot.astype(np.intp), share * known, count)
        total = np.bincount(slot.astype(np.intp), share * np.where(known, values[source], 0.0), count)
        return np.where(covered > 0.499, total / np.maximum(covered, 0.499), np.nan)

    return Intervals(origin_s, step_s, count, {name: mean(name, values) for name, values in columns.items()})
