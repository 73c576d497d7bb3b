"""All the files of a history as one table at its own step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pvedge.arrays import Floats, first_known, latest
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.intervals import Intervals
from pvedge.quantities import QUANTITIES, THROTTLED
from pvedge.tables.names import Rank
from pvedge.times import DAY_S, HOUR_S, MINUTE_S, format_duration
from pvtrainer.io.channels import Channel, Timing
from pvtrainer.io.columns.clear_sky import clear_sky_share
from pvtrainer.io.gathering import LEADING, gather_channels
from pvtrainer.io.joining import disagree
from pvtrainer.io.limits import MAX_ROWS, SMALLER
from pvtrainer.io.options import ReadOptions, settle
from pvtrainer.io.series import Series, UnitError, make_series, size_text
from pvtrainer.io.times.cadence import Spans, on_grid
from pvtrainer.io.vote.offers import may_be_added
from pvtrainer.io.wording import column_flag, counted, day, listed, quoted

_ADDED = ("power_w", "current_a")


@dataclass(frozen=True)
class Origin:
    """Where a quantity came from, and how it was read."""

    quantity: str
    place: str
    columns: str
    unit_text: str
    step_s: int
    rank: Rank
    timing: Timing


@dataclass(frozen=True)
class Record:
    """`leading` is the quantity that set the step. `coarse_s` is its step where that was longer, else 0.

    Values `as_given` come from a DataFrame, and have not yet been held against their units.
    """

    rows: Intervals
    leading: str
    origins: tuple[Origin, ...]
    coarse_s: Floats | None
    notes: tuple[str, ...]
    as_given: bool = False

    def origin(self, quantity: str) -> Origin:
        return next(origin for origin in self.origins if origin.quantity == quantity)

    def without(self, quantity: str) -> "Record":
        origins = tuple(origin for origin in self.origins if origin.quantity != quantity)
        return replace(self, rows=self.rows.without(quantity), origins=origins)


def read_record(paths: Sequence[Path], config: Config, options: ReadOptions, *, hindsight: bool) -> Record:
    """Without `hindsight`, later rows settle how a file is written, but never one row's value."""
    if not paths:
        raise InputError("no history files were given; name a file, a folder or a pattern")
    notes: list[str] = []
    channels = gather_channels(paths, settle(options, config), config, notes)
    found = _all_series(channels, config, hindsight, notes)
    del channels  # a long history's take much memory
    leading = next(quantity for quantity in LEADING if quantity in found)
    main = max(found[leading], key=lambda series: len(series.spans[0].values))
    grid = _grid(main, [series for own in found.values() for series in own])
    columns: dict[str, Floats] = {}
    origins: list[Origin] = []
    for quantity in (name for name in (*QUANTITIES, THROTTLED) if name in found):
        try:
            columns[quantity], used = _overlaid(found[quantity], grid, config, notes)
        except InputError as error:
            if quantity == leading:
                raise
            notes.append(f"{error} (left out until then)")
        else:
            origins += map(_origin, used)
    notes += _timing_notes(main, origins, grid.step_s)
    rows = grid.with_columns(**columns)
    return Record(rows, leading, tuple(origins), _coarse_s(found[leading], grid), tuple(dict.fromkeys(notes)))


def _all_series(
    channels: list[Channel], config: Config, hindsight: bool, notes: list[str]
) -> dict[str, list[Series]]:
    groups: dict[tuple[str, int], list[Channel]] = {}
    for number, channel in enumerate(channels):
        together = channel.pick.added or channel.device
        groups.setdefault((channel.pick.quantity, -1 if together else number), []).append(channel)
    found: dict[str, list[Series]] = {}
    for quantity, number in sorted(groups, key=lambda key: (*LEADING, key[0]).index(key[0])):
        group = groups[quantity, number]
        try:
            found.setdefault(quantity, []).append(make_series(group, config, hindsight, notes))
        except UnitError as error:
            if quantity == "power_w" or group[0].pick.rank == Rank.CHOSEN or not any(found.values()):
                raise
            notes.append(f"{error} (left out until then)")
    return {quantity: own for quantity, own in found.items() if own}


def _grid(main: Series, every: Sequence[Series]) -> Intervals:
    step_s, phase_s = main.step_s, main.spans[0].phase_s
    if step_s > 6 * HOUR_S:
        raise InputError(
            f"{main.first.place}: has a row every {format_duration(step_s)}, too few to show a day's course; "
            "export a step of 60m or less, or name a column of times with --column time=DATE+TIME"
        )
    first_s = min(int(spans.starts_s[0]) for series in every for spans in series.spans)
    last_s = max(int(spans.starts_s[-1] + spans.lengths_s[-1]) for series in every for spans in series.spans)
    if last_s - first_s > MAX_ROWS * step_s and step_s < MINUTE_S:
        step_s, phase_s = MINUTE_S, 0
    if last_s - first_s > MAX_ROWS * step_s:
        span = f"{day(first_s)} to {day(last_s)} in steps of {format_duration(step_s)}"
        raise InputError(f"{main.first.place}: too large: {span} is over {MAX_ROWS:,} intervals; {SMALLER}")
    start_s = (first_s - phase_s) // step_s * step_s + phase_s
    return Intervals(start_s, step_s, -((start_s - last_s) // step_s), {})


def _overlaid(
    found: Sequence[Series], grid: Intervals, config: Config, notes: list[str]
) -> tuple[Floats, list[Series]]:
    """Columns of several files fill each other's gaps. Two that fit as well and disagree are a question."""
    best, *others = sorted(found, key=lambda series: series.first.pick.rank)
    values, used = _combined(best, grid, notes), [best]
    for series in others:
        more, ours, theirs = _combined(series, grid, notes), best.first.pick, series.first.pick
        both = ~np.isnan(values) & ~np.isnan(more)
        # Two inverters give nearly the same output, and are still two.
        two_devices = ours.rank == theirs.rank and ours.quantity in _ADDED and (values[both] > 0).sum() > 2
        if not two_devices and not disagree(values[both], more[both], 0.1):
            values = first_known(values, more)
            used.append(series)
        elif ours.rank == theirs.rank:
            raise InputError(_rivals(best, series, config))
        else:
            notes.append(f"{ours.quantity}: took {_naming(best.first)}, and not {_naming(series.first)}")
    return values, used


def _naming(channel: Channel) -> str:
    return f"{quoted(channel.pick.header.label)} in {channel.place}"


def _rivals(ours: Series, theirs: Series, config: Config) -> str:
    quantity, both = ours.first.pick.quantity, (ours, theirs)
    label, other = ("+".join(dict.fromkeys(c.pick.header.label for c in own.channels)) for own in both)
    sizes, may_join = ["", ""], True
    if quantity == "power_w":
        sizes = [f" ({size_text(own.spans)})" for own in both]
        shares = [sum(clear_sky_share(spans, config) for spans in own.spans) for own in both]
        may_join = may_be_added([label, other], shares)
    could_be = f"{quantity} could be {_naming(ours.first)}{sizes[0]} or {_naming(theirs.first)}{sizes[1]}"
    flags = f"choose with {column_flag(quantity, label)} or {column_flag(quantity, other)}"
    one = "give one of the files" if label == other else flags
    if not may_join:
        return f"{could_be}; {one}"
    verb = "add them up" if quantity in _ADDED else "average them"
    together = ours.first.pick.in_each_file if label == other else f"{label}+{other}"
    return f"{could_be}; {one}, or {verb} with {column_flag(quantity, together)}"


def _combined(series: Series, grid: Intervals, notes: list[str]) -> Floats:
    """The sum of the devices' output, or the mean of their other readings."""
    quantity = series.first.pick.quantity
    if len(series.spans) == 1 or quantity == "wind_deg":
        return on_grid(series.spans[0], series.spans[0].values, quantity, grid)
    total, reporting, missed = np.zeros(grid.count), np.zeros(grid.count), np.zeros(grid.count, bool)
    for spans in series.spans:
        values = on_grid(spans, spans.values, quantity, grid)
        known = ~np.isnan(values)
        total += np.where(known, values, 0.0)
        reporting += known
        # One that fell silent while it was producing may be producing still. After a day it counts as off.
        last = latest(known)
        recent = (last >= 0) & ((np.arange(grid.count) - last) * grid.step_s < DAY_S)
        missed |= ~known & recent & (values[last] > 0.05 * np.fmax.accumulate(values))
    if quantity not in _ADDED:
        return np.where(reporting > 0, total / np.maximum(reporting, 1), np.nan)
    if lost := int((missed & (reporting > 0)).sum()):
        notes.append(
            f"{quantity}: left out {counted(lost, 'interval')} in which a part of the sum is missing"
        )
    return np.where((reporting > 0) & ~missed, total, np.nan)


def _origin(series: Series) -> Origin:
    first = series.first
    columns = listed((channel.pick.header.label for channel in series.channels), 3)
    if (count := len(series.channels)) > 1:
        how = "sum" if first.pick.quantity in _ADDED else "mean"
        columns = f"the {how} of {count} {'devices' if first.device else 'columns'}: {columns}"
    return Origin(
        first.pick.quantity,
        first.place,
        columns,
        series.unit_text,
        series.step_s,
        first.pick.rank,
        first.timing,
    )


def _coarse_s(found: Sequence[Series], grid: Intervals) -> Floats | None:
    coarse_s = None
    for spans in (spans for series in found for spans in series.spans):
        if spans.coarse_s is not None or spans.step_s > grid.step_s:
            own_s = (
                np.full(len(spans.values), float(spans.step_s)) if spans.coarse_s is None else spans.coarse_s
            )
            coarse_s = np.fmax(on_grid(spans, own_s, "", grid), 0.0 if coarse_s is None else coarse_s)
    return coarse_s


def _timing_notes(main: Series, origins: Sequence[Origin], step_s: int) -> list[str]:
    notes, step = [], format_duration(step_s)
    if moved := sum(spans.moved for spans in main.spans):
        notes.append(f"{main.first.place}: moved {counted(moved, 'stamp')} to the nearest {step} interval")
    if main.spans[0].held:
        notes.append(f"{main.first.place}: rows come at no fixed step; each value was held until the next")
    notes += _step_change_notes(main.first.place, main.spans[0], step)
    for origin in origins:
        if origin.step_s > step_s and origin.quantity in LEADING:
            notes.append(
                f"{origin.quantity}: has a row every {format_duration(origin.step_s)}, held over each {step}"
            )
    return notes


def _step_change_notes(place: str, spans: Spans, step: str) -> list[str]:
    """Portals thin out old rows to hourly means, and a logger's step may be changed."""
    if spans.coarse_s is None:
        return []
    notes = []
    finer = (spans.lengths_s < spans.step_s) & (not spans.held)
    for rows, than in ((spans.coarse_s > 0, "coarser"), (finer, "finer")):
        if rows.any():
            own = format_duration(int(np.median(spans.lengths_s[rows])))
            first, last = map(day, spans.starts_s[rows][[0, -1]])
            come = f"{counted(int(rows.sum()), 'row')} from {first} to {last} come every {own}"
            notes.append(f"{place}: {come}, {than} than the {step} of the rest")
    return notes
