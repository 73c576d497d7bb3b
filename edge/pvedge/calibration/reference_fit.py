"""Fits a sensor's history to what a reference instrument logged beside it."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats, Ints, take
from pvedge.calibration.records import Line
from pvedge.calibration.sensor import MIN_SEPARATION_OF_SPAN, Sensor
from pvedge.errors import InputError
from pvedge.intervals import Intervals, regrid
from pvedge.times import HOUR_S, format_time

_MIN_PAIRS = 12
# A logger's clock may be in any zone, and its stamps may name the ends of its intervals.
MAX_SHIFT_S = 14 * HOUR_S
_CLEARLY_BETTER = 0.7
# The scatter about the line, as a share of the reference's own spread.
_MAX_SCATTER = 0.15
_NIGHT_WM2 = 20


@dataclass(frozen=True)
class LogFit:
    line: Line
    readings: Floats
    reference: Floats
    shift_s: int  # added to the log's times

    @property
    def scatter(self) -> float:
        return self.rms(self.line) / max(float(self.reference.std()), 1e-9)

    def rms(self, line: Line) -> float:
        return float(np.sqrt(np.mean((line.at(self.readings) - self.reference) ** 2)))


def fit_log(sensor: Sensor, history: Intervals, times_s: Ints, values: Floats) -> LogFit:
    step_s, spacing_s = history.step_s, int(np.median(np.diff(times_s)))
    if spacing_s > HOUR_S:
        raise InputError("the log's readings are more than an hour apart; log more often, or use --reference")
    near = (times_s > history.start_s - MAX_SHIFT_S) & (times_s < history.end_s + MAX_SHIFT_S)
    # Compare at the coarser of the two steps.
    step_s *= max(round(spacing_s / step_s), 1)
    own = regrid(history.starts_s, history.step_s, {"x": history.get(sensor.quantity)}, step_s)
    log = regrid(times_s[near], spacing_s, {"y": values[near]}, step_s)
    rows = (log.starts_s - own.start_s) // step_s
    most = MAX_SHIFT_S // step_s
    trials = (
        _fit(sensor, take(own.get("x"), rows + n), log.get("y"), n * step_s) for n in range(-most, most + 1)
    )
    fits = {fit.shift_s: fit for fit in trials if fit is not None} if log.count else {}
    if not fits:
        raise InputError(
            f"the log ({format_time(times_s[0])} to {format_time(times_s[-1])}) and the gateway's history "
            f"need {_MIN_PAIRS} intervals in common, over a range of "
            f"{sensor.show(MIN_SEPARATION_OF_SPAN * sensor.span)}; log for longer while the daemon runs"
        )
    # A shift that overlaps only a little could fit well by chance.
    enough = max(len(fit.readings) for fit in fits.values()) / 2
    best = min((fit for fit in fits.values() if len(fit.readings) >= enough), key=lambda fit: fit.scatter)
    if 0 in fits and best.scatter > _CLEARLY_BETTER * fits[0].scatter - 1e-6:
        best = fits[0]
    if best.scatter > _MAX_SCATTER:
        raise InputError(
            f"the log does not follow {sensor.quantity}: they differ by {sensor.show(best.rms(best.line))} "
            "rms after any correction; check the column, and that both face the same way"
        )
    return best


def _fit(sensor: Sensor, readings: Floats, reference: Floats, shift_s: int) -> LogFit | None:
    paired = ~np.isnan(readings + reference)
    if sensor.unit == "W/m²":  # night values would otherwise dominate the fit
        paired &= np.maximum(readings, reference) > _NIGHT_WM2
    x, y = readings[paired], reference[paired]
    kept = np.ones(len(x), bool)
    for _ in range(4):  # a shadow on one of the two is left out
        if kept.sum() < _MIN_PAIRS or np.ptp(x[kept]) < MIN_SEPARATION_OF_SPAN * sensor.span:
            return None
        fit = LogFit(Line(*map(float, np.polyfit(x[kept], y[kept], 1))), x[kept], y[kept], shift_s)
        errors = np.abs(fit.line.at(x) - y)
        kept = errors <= 5 * np.median(errors) + 1e-3 * sensor.span
    return fit
