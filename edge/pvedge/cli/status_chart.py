"""Gathers what `pvedge status` draws: the daemon's forecast, and today's history from the store."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from pvedge.arrays import Floats
from pvedge.calibration.history import load_calibrations, read_history
from pvedge.cli.chart import Chart, Series, midnight_s
from pvedge.config import Config
from pvedge.daemon.control import Answer
from pvedge.errors import InputError, RunError
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import forecast_options
from pvedge.intervals import Intervals, regrid
from pvedge.quantities import QUANTITIES
from pvedge.storage.bundles import load_current
from pvedge.storage.history import FILE_NAME
from pvedge.times import parse_time

# The plant model is run once an interval, and the chart shows nothing finer than this.
_SHORTEST_MODEL_STEP_S = 600


def status_chart(status: Answer, site: Config | None, zone: ZoneInfo) -> tuple[Chart, str | None]:
    """The chart, and why it lacks what was measured."""
    now_s, forecast = parse_time(status["time"]), status["forecast"]
    starts_s = np.array([parse_time(point["start"]) for point in forecast["points"]], dtype=np.int64)
    middle, p10, p90 = (
        Series(
            starts_s, forecast["step_s"], np.array([point[key] for point in forecast["points"]], dtype=float)
        )
        for key in ("power_w", "power_p10_w", "power_p90_w")
    )
    measured, label = Series(starts_s[:0], 1, np.empty(0)), ""
    fault = None
    if site is not None and (site.state_dir / FILE_NAME).exists():
        try:
            start_s = midnight_s(datetime.fromtimestamp(now_s, zone).date(), zone)
            measured, label = _power_so_far(site, start_s, now_s)
        except (InputError, RunError) as error:
            fault = str(error)
    return Chart(now_s, zone, measured, label, middle, p10, p90), fault


def _power_so_far(site: Config, start_s: int, now_s: int) -> tuple[Series, str]:
    """The meter's power. A site without one gets the plant model's, under a label that says so."""
    rows = load_calibrations(site).rows(read_history(site, start_s)).between(start_s, now_s)
    if "power_w" in site.quantities or rows.has("power_w"):
        return Series(rows.starts_s, rows.step_s, rows.get("power_w")), "measured"
    if rows.step_s < _SHORTEST_MODEL_STEP_S:
        rows = regrid(rows.starts_s, rows.step_s, rows.columns, _SHORTEST_MODEL_STEP_S)
    return Series(rows.starts_s, rows.step_s, _expected_power_w(site, rows)), "from measured irradiance"


def _expected_power_w(site: Config, rows: Intervals) -> Floats:
    served = load_current(site)
    forecaster = Forecaster(served.model, served.infer, forecast_options(site, site.quantities), rows.start_s)
    power_w = np.full(rows.count, np.nan)
    for row, start_s in enumerate(rows.starts_s.tolist()):
        means = {name: float(rows.get(name)[row]) for name in QUANTITIES}
        known = {name: mean for name, mean in means.items() if np.isfinite(mean)}
        power_w[row] = forecaster.expected(start_s + rows.step_s // 2, known).power_w
    return power_w
