"""A history as the papers had theirs: screened, hourly, and in whole solar days."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Columns, Floats, first_known, take
from pvedge.config import Config
from pvedge.forecast.scoring import SCORED_COS_ZENITH
from pvedge.intervals import Intervals, regrid
from pvedge.model.plant import calendar_inputs
from pvedge.model.weather_forecast import index_weather
from pvedge.physics.solar_position import solar_midnight_s
from pvedge.quantities import METERED, QUANTITIES
from pvedge.times import DAY_S, HOUR_S
from pvedge.weather.table import Weather
from pvtrainer.papers.methods.inputs import AIR, SUN, YESTERDAY
from pvtrainer.papers.methods.needs import unpaired
from pvtrainer.training.plant import can_fit_plant
from pvtrainer.training.site import screen, study_site

TARGETS = ("power_w", "current_a")
_FORECAST_NAMES = {"ghi_wm2": SUN, AIR: AIR, "humidity_pct": "humidity_pct"}
_FORECAST_SAMPLE_S = 900


@dataclass(frozen=True)
class Hours:
    """Every column has 24 rows a day. `forecast` holds the weather as it was forecast 24 hours before."""

    start_s: int
    inputs: Columns
    targets: Columns
    forecast: Columns
    lit: Bools
    sensor: str
    notes: tuple[str, ...]


def hourly(rows: Intervals, config: Config, weather: Weather | None) -> Hours:
    site = study_site(rows, config)
    frame, _ = screen(site.frame, site.model, site.days)
    if not can_fit_plant(frame, site.days):
        raise unpaired("every published method")
    longitude = site.model.layout.longitude
    start_s = solar_midnight_s(frame.start_s, longitude, HOUR_S)
    grid = Intervals(start_s, HOUR_S, -((start_s - frame.end_s) // DAY_S) * 24, {})
    names = [name for name in QUANTITIES if name not in (*METERED, site.model.sensor) and frame.has(name)]
    measured = {name: frame.get(name) for name in (*names, "cos_zenith")} | {SUN: frame.get("sensed_wm2")}
    measured |= {name: frame.get(f"metered_{name}") for name in TARGETS if frame.has(f"metered_{name}")}
    columns = _on_grid(grid, frame, measured)
    cos_zenith = columns.pop("cos_zenith")
    # Many loggers write nothing at night.
    dark = np.where(cos_zenith <= SCORED_COS_ZENITH, 0.0, np.nan)
    columns |= {n: first_known(v, dark) for n, v in columns.items() if n in TARGETS or n.endswith("_wm2")}
    targets = {name: columns.pop(name) for name in TARGETS if name in columns}
    inputs = calendar_inputs(grid, longitude) | columns | {YESTERDAY: day_before(targets["power_w"], 24)}
    forecast = {}
    if weather is not None:
        nwp = index_weather(weather, site.model.layout)
        fine = Intervals(start_s, _FORECAST_SAMPLE_S, grid.count * HOUR_S // _FORECAST_SAMPLE_S, {})
        found = nwp.find(fine.starts_s, fine.starts_s + fine.step_s - DAY_S)
        nwp_columns = {ours: nwp.get(name, found) for name, ours in _FORECAST_NAMES.items()}
        forecast = _on_grid(grid, fine, nwp_columns)
        forecast[SUN] = first_known(forecast[SUN], dark)
    return Hours(
        start_s, inputs, targets, forecast, cos_zenith > SCORED_COS_ZENITH, str(site.model.sensor), site.notes
    )


def day_before(values: Floats, rows_a_day: int) -> Floats:
    return take(values, np.arange(len(values)) - rows_a_day)


def _on_grid(grid: Intervals, table: Intervals, columns: Columns) -> Columns:
    """Hourly means of `columns`, which have the rows of `table`."""
    means = regrid(table.starts_s, table.step_s, columns, HOUR_S)
    rows = (grid.starts_s - means.start_s) // HOUR_S
    return {name: take(values, rows) for name, values in means.columns.items()}
