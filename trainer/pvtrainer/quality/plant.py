"""What the readings say of the plant and its sensor. Training screens these against its own model."""

import numpy as np
import pandas as pd

from pvedge.arrays import Bools
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.model.nameplate import configured_layout
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import plant_irradiance_wm2, sky_columns
from pvedge.quality.runs import covering, runs
from pvedge.quantities import IRRADIANCE_SENSORS
from pvedge.times import DAY_S, HOUR_S, MINUTE_S
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.times.cadence import at_step
from pvtrainer.io.wording import counted, day, watts

_STEP_S = 15 * MINUTE_S
_HIGH_SUN_COS_ZENITH = 0.25
_BRIGHT_WM2 = 200
_LEAST_DAYS, _WINDOW_DAYS = 5, 21


def health_findings(rows: Intervals, config: Config) -> list[str]:
    if not rows.has("power_w"):
        return []
    sensor = next((name for name in IRRADIANCE_SENSORS if rows.has(name)), None)
    rows = rows.without(*(name for name in rows.columns if name not in ("power_w", sensor)))
    rows = at_step(rows, _STEP_S) if rows.step_s < _STEP_S else rows
    layout = configured_layout(config)
    sky = sky_columns(layout, rows.starts_s, rows.step_s)
    light_wm2 = plant_irradiance_wm2(sky, sensor or "poa_wm2", np.maximum(rows.get(sensor), 0))
    rows = rows.with_columns(cos_zenith=sky["cos_zenith"], light_wm2=light_wm2)
    peak_w = extent(rows.get("power_w")).peak
    findings = [_outages(rows, peak_w), _clipping(rows)]
    if sensor:
        mismatches = (_dark_sensor(rows, peak_w), _odd_yield(rows, sensor, peak_w, layout.capacity_w))
        findings += [f"{sensor} and power_w disagree: {mismatch}" for mismatch in mismatches if mismatch]
    return [finding for finding in findings if finding]


def _extent_of(rows: Intervals, found: Bools) -> str:
    starts_s = rows.starts_s[found]
    days = counted(len(np.unique(starts_s // DAY_S)), "day")
    return f"{len(starts_s) * rows.step_s / HOUR_S:,.0f} h on {days}, first {day(starts_s[0])}"


def _outages(rows: Intervals, peak_w: float) -> str | None:
    light_wm2, cos_zenith = rows.get("light_wm2"), rows.get("cos_zenith")
    bright = np.where(
        np.isnan(light_wm2), cos_zenith > _HIGH_SUN_COS_ZENITH, (light_wm2 > _BRIGHT_WM2) & (cos_zenith > 0)
    )
    off = bright & (rows.get("power_w") <= 0.002 * peak_w)
    off = covering(*runs(off, max(HOUR_S // rows.step_s, 1)), rows.count)
    return f"outage or snow: no output in daylight for {_extent_of(rows, off)}" if off.any() else None


def _clipping(rows: Intervals) -> str | None:
    power_w = rows.get("power_w")
    lit_w = power_w[power_w > 0]
    top_w = np.quantile(lit_w, 0.995) if len(lit_w) >= 20 else np.inf
    # The import takes seconds, so look first whether readings pile up at the top at all.
    at_top = (lit_w > 0.99 * top_w).sum()
    if at_top < 4 or 3 * at_top <= (lit_w > 0.96 * top_w).sum():
        return None
    from pvanalytics.features import clipping

    step = f"{rows.step_s}s"
    times = pd.date_range(pd.Timestamp(rows.start_s, unit="s"), periods=rows.count, freq=step)
    clipped = clipping.geometric(pd.Series(power_w, times), freq=step).to_numpy(bool) & (
        power_w > 0.97 * top_w
    )
    if clipped.sum() < max(0.005 * len(lit_w), 4):
        return None
    return (
        f"clipping: flat at about {watts(float(np.median(power_w[clipped])))} for {_extent_of(rows, clipped)}"
    )


def _dark_sensor(rows: Intervals, peak_w: float) -> str | None:
    blind = (rows.get("power_w") > 0.3 * peak_w) & (rows.get("light_wm2") < 20)
    enough = blind.sum() * rows.step_s >= HOUR_S
    return f"the sensor is dark under high output for {_extent_of(rows, blind)}" if enough else None


def _odd_yield(rows: Intervals, sensor: str, peak_w: float, capacity_w: float) -> str | None:
    """The output for the same light: whether it jumps between the weeks around a day, or never fits."""
    power_w, light_wm2 = rows.get("power_w"), rows.get("light_wm2")
    both = (
        (power_w > 0.05 * peak_w)
        & (light_wm2 > _BRIGHT_WM2)
        & (rows.get("cos_zenith") > _HIGH_SUN_COS_ZENITH)
    )
    if not both.any():
        return None
    days, starts = np.unique(rows.starts_s[both] // DAY_S, return_index=True)
    # By the light on the modules and by the bare reading: a wrong orientation misleads only one.
    lights = (pvwatts(capacity_w, light_wm2[both]), np.maximum(rows.get(sensor)[both], 1))
    levels = np.log([np.add.reduceat(power_w[both], starts) / np.add.reduceat(own, starts) for own in lights])
    if (size := min(_WINDOW_DAYS, len(days) // 3)) >= _LEAST_DAYS:
        windows = np.lib.stride_tricks.sliding_window_view(levels, size, axis=1)
        # The median ignores odd days, and the mean tells on which day it was.
        both_jumps, means = (
            usual[:, size:] - usual[:, :-size] for usual in (np.median(windows, 2), windows.mean(2))
        )
        jumps = np.median([*both_jumps, 0 * means[0]], axis=0)
        at = int(np.argmax(np.abs(jumps) + np.abs(means).min(axis=0)))
        if abs(jumps[at]) > 0.22:
            change = f"changes by {np.expm1(jumps[at]):+.0%} around {day(days[at + size] * DAY_S)}"
            return f"the output for the same light {change}; check the sensor, and whether the plant changed"
    if not 0.5 < (share := np.exp(np.median(levels[0]))) < 1.6:
        return f"the output is {share:.0%} of what the light should give; check the sensor and capacity_w"
    return None
