"""Readings that were never measured: stuck, drawn as a straight line across a gap, or far too high."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Floats
from pvedge.intervals import Intervals
from pvedge.quality.runs import runs
from pvedge.quality.stuck import repeats, stuck
from pvedge.times import DAY_S, HOUR_S
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.wording import counted, minute

SUNLIT = ("power_w", "current_a", "poa_wm2", "ghi_wm2", "dhi_wm2", "dni_wm2")
_TEMPERATURES = ("temp_air_c", "temp_module_c")
_LEAST_S, _LEAST_ROWS = 2 * HOUR_S, 6
# Of the peak. Wide enough for rounding, and less than a clear sky's curve bends in two hours.
_STRAIGHT = 1e-4


@dataclass(frozen=True)
class Fault:
    quantity: str
    reason: str
    rows: Bools

    def describe(self, grid: Intervals) -> str:
        first = minute(grid.start_s + grid.step_s * int(self.rows.argmax()))
        return f"{counted(int(self.rows.sum()), 'value')} {self.reason}, first {first} UTC"


def find_faults(rows: Intervals, capacity_w: float) -> list[Fault]:
    """Each needs the rows that follow, so none is for a backtest."""
    faults = []
    for name in (name for name in (*SUNLIT, *_TEMPERATURES) if name in rows.columns):
        values = rows.get(name)
        peak = extent(values).peak
        if name in _TEMPERATURES:  # still air keeps its temperature for hours
            faults.append(Fault(name, "stuck at one reading", stuck_repeats(values, rows.step_s, DAY_S)))
            continue
        held = stuck_repeats(values, rows.step_s, _LEAST_S) & (values > 0.03 * peak)
        if name in SUNLIT[:2]:  # an inverter that clips is flat too, but at its best and not all night
            best = _recent_best(values, rows.step_s)
            held &= (values < 0.95 * best) | stuck_repeats(values, rows.step_s, 16 * HOUR_S)
        faults.append(Fault(name, "stuck at one reading", held))
        faults.append(Fault(name, "interpolated on a straight line", interpolated(values, rows.step_s, peak)))
        if name == "power_w":
            faults.append(
                Fault(name, "far above the plant's capacity", values > 1.6 * np.maximum(best, capacity_w))
            )
    return [fault for fault in faults if fault.rows.any()]


def interpolated(values: Floats, step_s: int, peak: float) -> Bools:
    """The rows between the two real readings that a straight line joins."""
    slopes = np.diff(values)
    bends, sloping = np.abs(np.diff(slopes)), slopes[1:] != 0
    mask = np.zeros(len(values), bool)
    # A line that was rounded must also climb, to be told from an even overcast. An exact one need not.
    for tolerance, least_climb in ((_STRAIGHT * peak, 0.03 * peak), (1e-9 * peak, 1e-4 * peak)):
        even = (bends <= 4 * tolerance) & sloping
        for start, end in zip(*runs(even, max(_LEAST_S // step_s - 1, _LEAST_ROWS - 2)), strict=True):
            line = values[start : end + 2]
            chord = np.linspace(line[0], line[-1], len(line))
            if abs(line[-1] - line[0]) > least_climb and np.abs(line - chord).max() <= 2 * tolerance:
                mask[start + 1 : end + 1] = True
    return mask


def _recent_best(values: Floats, step_s: int) -> Floats:
    """The most that the plant gave in the week around each row, leaving out its best day for a spike."""
    per_day = max(DAY_S // step_s, 1)
    daily = np.nan_to_num(np.fmax.reduceat(values, np.arange(0, len(values), per_day)))
    around = np.sort(np.lib.stride_tricks.sliding_window_view(np.pad(daily, 3), 7), axis=1)
    return np.repeat(around[:, -2 if len(daily) > 1 else -1], per_day)[: len(values)]


def stuck_repeats(values: Floats, step_s: int, least_s: int) -> Bools:
    """The repeats alone: the first reading of a stuck value was real."""
    return stuck(values, step_s, least_s, _LEAST_ROWS - 1, hindsight=True) & repeats(values)
