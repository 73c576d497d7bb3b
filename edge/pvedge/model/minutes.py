"""The readings inside the intervals, as clear-sky indices on a grid of minutes.

A reading that is longer than a minute stands at its middle minute, and the minutes around it stay empty. So
do the minutes between slow polls. An interval without finer readings has its own mean at its middle.
"""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Floats, Ints, first_known, take
from pvedge.intervals import Intervals
from pvedge.model.curves import physical_power_w
from pvedge.model.features import DAYLIGHT, MAX_INDEX
from pvedge.model.frame import plausible_readings
from pvedge.model.model import Model
from pvedge.quality.daylight import HIGH_SUN_COS_ZENITH
from pvedge.quality.outage import stopped
from pvedge.quantities import THROTTLED
from pvedge.times import MINUTE_S

# The edge of a cloud adds more to a minute than to a quarter of an hour.
MAX_MINUTE_INDEX = MAX_INDEX + 0.2
SERIES = ("main", "sensor", "power_w")


@dataclass(frozen=True)
class Minutes:
    """One value a minute from `start_s`, and NaN where there is none.

    `main` is the clear-sky index of the meter, or else of the power that the sensor implies. `sensor` is that
    of the irradiance. Both passed screening. `power_w` is what the meter read, whether it passed or not.
    """

    start_s: int
    main: Floats
    sensor: Floats
    power_w: Floats

    @classmethod
    def blank(cls, start_s: int, count: int) -> "Minutes":
        """`count` minutes without a reading."""
        return cls(start_s, *np.full((len(SERIES), count), np.nan, np.float32))

    def before(self, series: str, times_s: Ints, count: int) -> Floats:
        """(time, minute): the `count` minutes of a series that end at each of `times_s`, oldest first."""
        ends = (times_s - self.start_s) // MINUTE_S
        return take(getattr(self, series), ends[:, None] + np.arange(-count, 0))

    def write(self, new: "Minutes") -> None:
        """Take over the minutes of `new` that fall within these."""
        shift = (new.start_s - self.start_s) // MINUTE_S
        first, last = max(shift, 0), min(shift + len(new.main), len(self.main))
        if first < last:
            for name in SERIES:
                getattr(self, name)[first:last] = getattr(new, name)[first - shift : last - shift]


def reading_s(rows: Intervals) -> int:
    """The length of the finest readings that a history has."""
    return (rows.detail or rows).step_s


def by_minute(values: Floats, rows: Ints, step_s: int) -> Floats:
    """(row, minute): a smooth column within each of `rows`, as the parabola through it and its neighbours.

    Each row keeps its mean, but for values that would fall below zero.
    """
    count = step_s // MINUTE_S
    x = (np.arange(count) + 0.5) / count - 0.5
    before, own, after = values.take(np.asarray(rows + np.arange(-1, 2)[:, None], np.intp), mode="clip")
    slope, bend = (after - before) / 2, (after + before) / 2 - own
    return np.asarray(
        np.maximum(own[:, None] + slope[:, None] * x + bend[:, None] * (x * x - x @ x / count), 0)
    )


def minute_indices(
    frame: Intervals, model: Model, rows: Ints, detail: Intervals | None, judged: Ints | None = None
) -> Minutes:
    """The minutes of consecutive `rows` of a screened frame, from the finer readings in `detail`.

    Minutes are dropped with the row that screening dropped. A running interval has not been screened, so
    `judged` names the row whose verdict stands for it.
    """
    step_s, judged = frame.step_s, rows if judged is None else judged
    start_s = frame.start_s + int(rows[0]) * step_s
    fine = plausible_readings(detail, model) if detail else {}

    def readings(name: str | None) -> Floats:
        grid = np.full((len(rows), step_s // MINUTE_S), np.nan)
        if detail and name in fine:
            _place(grid, start_s, detail, fine[name])
        if name in frame.columns:
            coarse = np.isnan(grid).all(axis=1)
            grid[coarse, grid.shape[1] // 2] = frame.columns[name][rows[coarse]]
        if judged is rows:  # an interval that was too short to have a mean was never screened
            grid[np.isnan(frame.get(name)[rows])] = np.nan
        return grid

    def column(name: str, chosen: Ints = rows) -> Floats:
        return frame.get(name)[chosen, None]

    def passed(raw: str | None, screened: str) -> Bools:
        return np.asarray(np.isnan(frame.get(raw)[judged, None]) | ~np.isnan(column(screened, judged)))

    clear_w = by_minute(frame.get("clear_power_w"), rows, step_s)
    clear_w = np.where(clear_w > DAYLIGHT * model.ceiling_w, clear_w, np.nan)
    meter = "power_w" if "power_w" in fine or "power_w" in frame.columns else "current_a"
    volts = 1.0 if meter == "power_w" else column("clear_power_w") / (column("clear_current_a") + 1e-9)
    power_w = readings(meter) * volts
    metered = power_w / (clear_w * column("plant_level"))
    sensor = np.full(metered.shape, np.nan)
    if model.sensor:
        clear_wm2 = by_minute(frame.get("clear_irradiance_wm2"), rows, step_s) * column("sensor_level")
        sensor = readings(model.sensor) / np.where((clear_w > 0) & (clear_wm2 > 0), clear_wm2, np.nan)
        sensor = np.where(passed(model.sensor, "sensed_wm2"), np.minimum(sensor, MAX_MINUTE_INDEX), np.nan)
    off = (metered < 0.003) & (column("cos_zenith") > HIGH_SUN_COS_ZENITH)
    if judged is not rows:  # a plant that has just stopped; the margin is for clocks that differ
        off |= stopped(metered * clear_w, 0.4 * sensor * clear_w, model.ceiling_w)
    if THROTTLED in fine:
        off |= readings(THROTTLED) > 0.1
    main = np.where(passed(meter, "metered_power_w") & ~off, metered, np.nan)
    # One instrument speaks for a whole row, for two clocks a minute apart would look like broken cloud.
    sparse = 2 * (~np.isnan(main)).sum(axis=1) < (~np.isnan(sensor)).sum(axis=1)
    if sparse.any():
        main = np.where(sparse[:, None], _implied(frame, model, rows, judged, sensor), main)
    main = np.minimum(main, MAX_MINUTE_INDEX)
    return Minutes(start_s, *(series.ravel().astype(np.float32) for series in (main, sensor, power_w)))


def _place(grid: Floats, start_s: int, detail: Intervals, values: Floats) -> None:
    """Write readings into `grid`, (row, minute). One that runs into the next row would show the future."""
    length, count = detail.step_s // MINUTE_S, grid.shape[1]
    firsts = (detail.starts_s - start_s) // MINUTE_S
    inside = (firsts >= 0) & (firsts < grid.size) & (firsts % count + length <= count)
    grid.ravel()[firsts[inside] + length // 2] = values[inside]
    # A logger that polls slowly and writes every minute repeats its last value, and then jumps.
    change = np.abs(grid[:, 1:] - grid[:, :-1])
    held = (2 * (change == 0).sum(axis=1) >= count) & (change > 0.01 * grid[:, 1:]).any(axis=1)
    grid[:, 1:][(change == 0) & held[:, None]] = np.nan


def _implied(frame: Intervals, model: Model, rows: Ints, judged: Ints, sensor: Floats) -> Floats:
    """The plant's index in each minute, from the sensor's: physics, held to the plant model's mean."""
    assert model.sensor is not None

    def output(chosen: Ints, index: Floats) -> Floats:
        sky = {name: values[chosen, None] for name, values in frame.columns.items()}
        readings_wm2 = (
            np.concatenate([np.ones((len(chosen), 1)), index], axis=1) * sky["clear_irradiance_wm2"]
        )
        power_w = physical_power_w(model, sky, readings_wm2)
        at_limit = np.maximum(power_w[:, :1] / model.ceiling_w, 1) * (sky["clear_power_w"] >= model.ceiling_w)
        share = power_w[:, 1:] / np.maximum(power_w[:, :1], 1e-9) * np.maximum(at_limit, 1)
        return np.asarray(np.minimum(share, model.ceiling_w / np.maximum(sky["clear_power_w"], 1e-9)))

    clear_wm2 = (frame.get("clear_irradiance_wm2") * frame.get("sensor_level"))[judged]
    mean = frame.get("sensed_wm2")[judged] / np.maximum(clear_wm2, 1e-9)
    modelled = frame.get("modelled_power_w")[judged] / np.maximum(frame.get("clear_power_w")[judged], 1e-9)
    if judged is rows:
        both = output(rows, np.concatenate([mean[:, None], sensor], axis=1))
        at_mean, implied = both[:, 0], both[:, 1:]
    else:
        at_mean, implied = output(judged, mean[:, None])[:, 0], output(rows, sensor)
    scale = first_known((modelled + 0.01) / (at_mean + 0.01), 1.0).clip(0.5, 2)
    return np.asarray(implied * scale[:, None])
