"""The interval that each row stands for, where stamps drift, miss the grid or change their step."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Bools, Floats, Ints
from pvedge.intervals import Intervals, regrid
from pvedge.times import DAY_S, HOUR_S, MINUTE_S, floor_time

_SIXTIETHS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30])
_STEPS_S = np.concatenate([_SIXTIETHS, _SIXTIETHS * MINUTE_S, np.array([1, 2, 3, 4, 6, 12, 24]) * HOUR_S])
# Zones differ by quarters of an hour, so an hourly file from India starts at half past in UTC.
_ZONE_GRAIN_S = 15 * MINUTE_S
_LEAST_HELD_RUN = 6


@dataclass(frozen=True)
class Spans:
    """Means over intervals, which are mostly `step_s` long and begin `phase_s` after a multiple of that.

    `coarse_s` gives the step of each row that was logged at a longer one. `moved` counts stamps off the grid.
    """

    starts_s: Ints
    lengths_s: Ints
    values: Floats
    step_s: int
    phase_s: int = 0
    coarse_s: Floats | None = None
    moved: int = 0
    held: bool = False


def usual_step(times_s: Ints, fallback_s: int) -> tuple[int, bool]:
    """The commonest step, and whether the rows keep to a step at all."""
    gaps_s = np.diff(times_s)
    if not len(gaps_s) or (gaps_s == gaps_s[0]).all():
        return _rounded(int(gaps_s[0])) if len(gaps_s) else fallback_s, True
    steady = gaps_s == np.roll(gaps_s, 1)
    if len(gaps_s) > 50_000:
        some = np.random.default_rng(0).integers(len(gaps_s), size=50_000)
        gaps_s, steady = gaps_s[some], steady[some]
    kinds = _nearest(gaps_s)
    step_s = _rounded(int(np.median(gaps_s[kinds == np.bincount(kinds).argmax()])))
    steps = gaps_s / step_s
    if (steady | (np.abs(steps - np.maximum(steps.round(), 1)) <= 0.25)).mean() >= 0.7:
        return step_s, True
    return max(int(_STEPS_S[_nearest(np.median(gaps_s, keepdims=True))][0]), MINUTE_S), False


def _nearest(gaps_s: Ints | Floats) -> Ints:
    return np.searchsorted(np.sqrt(_STEPS_S[:-1] * _STEPS_S[1:]), gaps_s)


def _rounded(gap_s: int) -> int:
    usual_s = int(_STEPS_S[_nearest(np.array([gap_s]))][0])
    return usual_s if abs(gap_s / usual_s - 1) < 0.1 else gap_s


def row_spans(times_s: Ints, values: Floats, step_s: int, *, at_end: bool, least_run: int) -> Spans:
    """Each row as the nearest interval of the grid. `least_run` rows at another step count as that."""
    gaps_s = np.diff(times_s)
    lengths_s = np.broadcast_to(np.int64(step_s), len(times_s))
    offset_s, phase_s = grid_phase(times_s, step_s)
    if offset_s == phase_s == times_s[0] % step_s and (gaps_s == step_s).all():
        return Spans(times_s - step_s if at_end else times_s, lengths_s, values, step_s, phase_s)
    coarse_s = None
    if (other := _other_step(gaps_s, step_s, least_run)).any():
        own_s = np.where(other, _STEPS_S[_nearest(gaps_s)], step_s)
        lengths_s = np.concatenate([own_s[:1], own_s] if at_end else [own_s, own_s[-1:]])
        coarse_s = np.where(lengths_s > step_s, lengths_s, 0.0)
    grain_s = np.minimum(lengths_s, step_s)
    snapped_s = (times_s - offset_s + grain_s // 2) // grain_s * grain_s + phase_s
    # A slow clock now and then steps over an interval, in which nothing was missed.
    over = np.append((np.diff(snapped_s) == 2 * step_s) & (gaps_s < 1.5 * step_s), False)
    moved = int((snapped_s != times_s).sum())
    spans = Spans(snapped_s - lengths_s * at_end, lengths_s, values, step_s, phase_s, coarse_s, moved)
    if not over.any():
        return spans
    rows = np.repeat(np.arange(len(times_s)), 1 + over)
    starts_s = spans.starts_s[rows] + step_s * (np.diff(rows, prepend=-1) == 0)
    coarse_s = None if coarse_s is None else coarse_s[rows]
    return replace(
        spans, starts_s=starts_s, lengths_s=lengths_s[rows], values=values[rows], coarse_s=coarse_s
    )


def grid_phase(times_s: Ints, step_s: int) -> tuple[int, int]:
    """How long after a multiple of the step the stamps usually come, and how long after it the grid lies."""
    turns = np.exp(2j * np.pi * (times_s[:: len(times_s) // 5000 + 1] % step_s) / step_s).mean()
    if abs(turns) < 0.7:
        return 0, 0
    offset_s = round(np.angle(turns) / (2 * np.pi) * step_s)
    offset_s = abs(offset_s) if abs(abs(offset_s) - step_s / 2) < 0.01 * step_s else offset_s
    zone_s = round(offset_s / _ZONE_GRAIN_S) * _ZONE_GRAIN_S
    phase_s = zone_s % step_s if abs(offset_s - zone_s) < MINUTE_S else 0
    return offset_s + (phase_s - zone_s if phase_s else 0), phase_s


def _other_step(gaps_s: Ints, step_s: int, least_run: int) -> Bools:
    """The gaps in which the logger was set to another step, as opposed to missing rows."""
    other = np.zeros(len(gaps_s), bool)
    odd = np.flatnonzero((np.abs(gaps_s - step_s) > 0.15 * step_s) & (gaps_s < 1.1 * HOUR_S))
    kinds = _nearest(gaps_s[odd])
    run = np.cumsum((np.diff(odd, prepend=-2) > 1) | (np.diff(kinds, prepend=-1) != 0))
    other[odd[np.bincount(run)[run] >= least_run]] = True
    return other


def held_spans(times_s: Ints, values: Floats, step_s: int, *, at_end: bool) -> Spans:
    """For logs that write a row when the value changes: each holds until the next, and zero all night."""
    gaps_s = np.diff(times_s)
    gaps_s = np.append(step_s, gaps_s) if at_end else np.append(gaps_s, step_s)
    longest_s = np.where(values == 0, DAY_S, max(HOUR_S, 2 * step_s))
    lengths_s = np.where(gaps_s <= longest_s, gaps_s, step_s)
    # A value that changes on every hour and never between is an hourly mean, as in older statistics.
    coarse = _other_step(gaps_s, step_s, _LEAST_HELD_RUN) & (gaps_s >= max(2 * step_s, _ZONE_GRAIN_S))
    coarse &= np.isin(gaps_s, _STEPS_S) & ((gaps_s == np.roll(gaps_s, 1)) | (gaps_s == np.roll(gaps_s, -1)))
    coarse_s = np.where(coarse, gaps_s, 0.0) if (coarse & (values > 0)).any() else None
    return Spans(times_s - lengths_s * at_end, lengths_s, values, step_s, coarse_s=coarse_s, held=True)


def on_grid(spans: Spans, values: Floats, name: str, grid: Intervals) -> Floats:
    """`values`, one for each span, as means over the grid's intervals."""
    starts_s = spans.starts_s - grid.start_s
    slots, misses_s = np.divmod(starts_s, grid.step_s)
    if misses_s.any() or (spans.lengths_s != grid.step_s).any() or (slots[1:] <= slots[:-1]).any():
        means = regrid(starts_s, spans.lengths_s, {name: values}, grid.step_s)
        slots, values = means.starts_s // grid.step_s, means.get(name)
    if len(slots) == grid.count and slots[0] == 0 and slots[-1] == grid.count - 1:
        return values
    column = np.full(grid.count, np.nan)
    inside = (slots >= 0) & (slots < grid.count)
    column[slots[inside]] = values[inside]
    return column


def at_step(rows: Intervals, step_s: int, offset_s: int = 0) -> Intervals:
    """As `regrid`, but several times quicker where whole rows make up each interval."""
    if rows.step_s == step_s and rows.offset_s == offset_s:
        return rows
    if step_s % rows.step_s or (rows.start_s - offset_s) % rows.step_s:
        return regrid(rows.starts_s, rows.step_s, rows.columns, step_s, offset_s)
    size, before = step_s // rows.step_s, (rows.start_s - offset_s) % step_s // rows.step_s
    firsts = np.maximum(np.arange(-before, rows.count, size), 0)

    def mean(name: str, values: Floats) -> Floats:
        if name == "wind_deg":
            return regrid(rows.starts_s, rows.step_s, {name: values}, step_s, offset_s).get(name)
        known = ~np.isnan(values)
        counts = np.add.reduceat(known, firsts, dtype=np.int32)
        totals = np.add.reduceat(np.where(known, values, 0.0), firsts)
        return np.where(2 * counts >= size, totals / np.maximum(counts, 1), np.nan)

    columns = {name: mean(name, values) for name, values in rows.columns.items()}
    return Intervals(floor_time(rows.start_s, step_s, offset_s), step_s, len(firsts), columns)
