"""Simulated plants. They use pvlib's physics, so that tests do not check ours against itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter

from pvedge.history_csv import csv_lines
from pvedge.intervals import Intervals
from pvedge.times import DAY_S, HOUR_S, parse_time


def simulate(config, start, days, *, seed=0, cloudy=True, horizon=()):
    """Power, current, plane irradiance and air temperature for a configuration's arrays.

    `horizon` has the first and last azimuth and the height of what shades them, and not the sensor.
    """
    site, step_s = config.site, config.forecast.step_s
    rows = Intervals(parse_time(start), step_s, days * DAY_S // step_s, {})
    times = pd.DatetimeIndex((rows.starts_s + step_s // 2).astype("datetime64[s]"), tz="UTC").as_unit("ns")
    sun = pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude, method="ephemeris")
    rng = np.random.default_rng(seed)
    sky = _clouds(rng, rows.count, step_s) if cloudy else np.ones(rows.count)
    clear = pvlib.clearsky.simplified_solis(sun.apparent_elevation)
    ghi = clear.ghi * sky
    dni = clear.dni * ((sky - 0.35) / 0.65).clip(0, 1) ** 1.5
    dhi = ghi - dni * np.cos(np.radians(sun.apparent_zenith)).clip(0)
    temp_air_c = 14 + ghi.to_numpy() / 100 + rng.normal(0, 0.3, rows.count)
    lit = np.ones(rows.count)
    for first, last, height in horizon:
        lit[sun.azimuth.between(first, last) & (sun.apparent_elevation < height)] = 0
    ac_w = 0
    for array in config.arrays:
        poa = _plane_wm2(array, sun, dni * lit, ghi, dhi)
        dc_w = pvlib.pvsystem.pvwatts_dc(
            poa, pvlib.temperature.faiman(poa, temp_air_c), array.capacity_w, -0.004
        )
        ac_w += np.minimum(0.9 * dc_w, array.ac_limit_w or np.inf)
    poa_wm2 = _plane_wm2(config.arrays[0], sun, dni, ghi, dhi)
    power_w = np.minimum(ac_w * rng.normal(1, 0.01, rows.count), site.ac_limit_w or np.inf)
    return rows.with_columns(power_w=power_w, current_a=power_w / 290, poa_wm2=poa_wm2, temp_air_c=temp_air_c)


def with_minutes(config, start, days, *, seed=0):
    """`simulate` under passing clouds, with its one-minute readings as the detail."""
    each_minute = config.model_copy(update={"forecast": config.forecast.model_copy(update={"step_s": 60})})
    minutes = simulate(each_minute, start, days, cloudy=False)
    rng = np.random.default_rng(seed)
    cover = 1.2 * _wander(rng, minutes.count, 60, 4 * HOUR_S) + _wander(rng, minutes.count, 60, 600)
    sky = 0.28 + 0.74 / (1 + np.exp(4 * cover - 1))
    sunlit = {name: minutes.get(name) * sky for name in ("power_w", "current_a", "poa_wm2")}
    return from_readings(minutes.with_columns(**sunlit), config.forecast.step_s)


def from_readings(readings, step_s):
    """Interval means, with these finer readings as their detail."""
    count = step_s // readings.step_s
    means = {
        name: np.nansum(x.reshape(-1, count), axis=1)
        / np.maximum((~np.isnan(x)).reshape(-1, count).sum(axis=1), 1)
        for name, x in readings.columns.items()
    }
    return Intervals(readings.start_s, step_s, readings.count // count, means, readings)


def house_load_w(rows, seed=0):
    """A household: a base load, and appliances that come and go."""
    return 200 + np.random.default_rng(seed).gamma(1.5, 120, rows.count)


def write_history(path, rows):
    path.write_text("".join(csv_lines(rows)))
    return path


def scaled(rows, since_s, factor, *names, until_s=np.inf):
    """The rows with some columns multiplied for a while."""
    during = (rows.starts_s >= since_s) & (rows.starts_s < until_s)
    detail = rows.detail and scaled(rows.detail, since_s, factor, *names, until_s=until_s)
    columns = {name: rows.get(name) * np.where(during, factor, 1) for name in names}
    return replace(rows.with_columns(**columns), detail=detail)


def _clouds(rng, count, step_s):
    """A clear-sky index that remembers for an hour and for a day, and is often 1."""
    slow, quick = (_wander(rng, count, step_s, memory_s) for memory_s in (DAY_S, HOUR_S))
    return (0.85 + 0.35 * slow + 0.15 * quick).clip(0.08 + 0.05 * rng.random(count), 1)


def _wander(rng, count, step_s, memory_s):
    keep = np.exp(-step_s / memory_s)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count))


def _plane_wm2(array, sun, dni, ghi, dhi):
    tilt, azimuth = array.tilt_deg, array.azimuth_deg
    if array.mount == "dual-axis":
        tilt, azimuth = sun.apparent_zenith.clip(0, 90), sun.azimuth
    elif array.mount == "single-axis":
        turned = pvlib.tracking.singleaxis(sun.apparent_zenith, sun.azimuth, max_angle=60, gcr=0.35)
        tilt, azimuth = turned.surface_tilt.fillna(0), turned.surface_azimuth.fillna(90)
    total = pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, sun.apparent_zenith, sun.azimuth, dni, ghi, dhi
    )
    return total.poa_global.fillna(0).clip(0).to_numpy()
