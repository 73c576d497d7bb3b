"""What the subscriber received, against what the array gave."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvedge.forecast.result import POINT_FIELDS
from pvedge.intervals import Intervals
from pvedge.times import format_time
from pvtrainer.report.charts import draw_forecast
from pvtrainer.report.drawing import panels, png


def plot_day(day: Intervals, forecasts: Sequence[dict[str, Any]], timezone: str) -> bytes:
    figure, (row,) = panels(2, height=3.6, sharey=True)
    for axes, (title, place) in zip(row, (("15 minutes ahead", 0), ("1 hour ahead", 3)), strict=True):
        points = {forecast["points"][place]["start"]: forecast["points"][place] for forecast in forecasts}
        found = [points.get(format_time(start_s), {}) for start_s in day.starts_s]
        table = {name: np.array([point.get(name) for point in found], float) for name in POINT_FIELDS}
        table |= {"start_s": day.starts_s.astype(float), "actual_w": day.get("power_w").clip(0)}
        draw_forecast(axes, table, day.step_s, timezone, 1000)
        axes.set(title=title, xlabel="Local time")
    row[0].set(ylabel="Power, kW", ylim=(0, None))
    figure.suptitle("A held-out day, forecast from a satellite's irradiance and temperature alone")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return png(figure)
