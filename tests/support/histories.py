"""Small histories of known content, to be saved in awkward ways."""

import numpy as np
import pandas as pd

from pvedge.config import Config
from pvedge.physics.solar_position import sun_position
from pvtrainer.history import ReadOptions
from pvtrainer.io.record import read_record

MUNICH = (48.1, 11.6, "Europe/Berlin")


def site(place=MUNICH, capacity_w=5000, step="15m", **history):
    latitude, longitude, zone = place
    where = {"id": "roof", "latitude": latitude, "longitude": longitude, "timezone": zone}
    return Config.model_validate(
        {"site": where, "array": [{"capacity_w": capacity_w}], "forecast": {"step": step}, "history": history}
    )


def sunny(start="2024-06-13", days=2, step="15min", place=MUNICH, seed=0):
    """A 5 kW plant under passing clouds, indexed by each interval's start in the site's zone."""
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, tz=place[2])[:-1]
    moments_s = (
        times.as_unit("s").asi8 + pd.Timedelta(step).total_seconds() * np.linspace(0.1, 0.9, 5)[:, None]
    )
    up = np.maximum(sun_position(moments_s, *place[:2]).cos_zenith, 0).mean(axis=0)
    clouds = np.random.default_rng(seed).uniform(0.7, 1, len(times))
    ghi_wm2 = (1000 * up * clouds).round(1)
    return pd.DataFrame({"power_w": (4.6 * ghi_wm2).round(1), "ghi_wm2": ghi_wm2}, times.rename("time"))


def as_csv(table, stamp="%Y-%m-%d %H:%M", **options):
    return table.to_csv(date_format=stamp, lineterminator="\n", **options)


def as_clean(table):
    return as_csv(table.tz_convert("UTC"), "%Y-%m-%dT%H:%M:%SZ")


def save(folder, content, name="history.csv"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(paths, *columns, config=None, hindsight=True, **flags):
    """The record of one path or several."""
    paths = paths if isinstance(paths, list) else [paths]
    return read_record(paths, config or site(), ReadOptions(columns, **flags), hindsight=hindsight)


def assert_same(record, table, atol=1e-6):
    """The record holds the table's values at the table's times, and no others."""
    starts = pd.to_datetime(record.rows.starts_s, unit="s", utc=True)
    found = pd.DataFrame(record.rows.columns, starts)[list(table)].dropna(how="all")
    expected = table.dropna(how="all")
    np.testing.assert_array_equal(found.index.as_unit("s").asi8, expected.index.as_unit("s").asi8)
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol)


def energy_kwh(rows):
    return np.fmax(rows.get("power_w"), 0).sum() * rows.step_s / 3.6e6
