"""The output stage: a first-degree polynomial on each of the Forecaster's results."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pvedge.arrays import Floats
from pvedge.calibration.records import Line
from pvedge.forecast.energy import energy_wh, next_midnights_s
from pvedge.forecast.options import ForecastOptions
from pvedge.forecast.result import Expected, Forecast, Points
from pvedge.model.model import Model

# Keyed like "forecast.power_w" and "expected.current_a".
Stage = Mapping[str, Line]


def most_power_w(model: Model, options: ForecastOptions) -> float:
    return min(model.ceiling_w, options.ac_limit_w)


def corrected(line: Line | None, values: Floats, most: float = np.inf) -> Floats:
    """Night stays zero, and nothing is raised past `most`."""
    if line is None:
        return values
    return np.where(values > 0, np.clip(line.at(values), 0, np.maximum(values, most)), values)


def staged_expected(stage: Stage, expected: Expected, most_w: float) -> Expected:
    power_w = corrected(stage.get("expected.power_w"), np.array(expected.power_w), most_w)
    current_a = corrected(stage.get("expected.current_a"), np.array(expected.current_a))
    return Expected(float(power_w), float(current_a))


def _staged_points(stage: Stage, points: Points, most_w: float) -> Points:
    line = stage.get("forecast.power_w")
    return replace(
        points,
        power_w=corrected(line, points.power_w, most_w),
        power_p10_w=corrected(line, points.power_p10_w, most_w),
        power_p90_w=corrected(line, points.power_p90_w, most_w),
        current_a=corrected(stage.get("forecast.current_a"), points.current_a),
    )


def staged_forecast(stage: Stage, forecast: Forecast, most_w: float, timezone: str) -> Forecast:
    old, line = forecast.points, stage.get("forecast.power_w")
    new = _staged_points(stage, old, most_w)

    def energy(total_wh: float, from_s: int, to_s: int) -> float:
        """What lies past the horizon has no points, and takes the gain alone."""
        old_wh, new_wh = (energy_wh(p.start_s, forecast.step_s, p.power_w, from_s, to_s) for p in (old, new))
        return new_wh + (total_wh - old_wh) * (line or Line()).gain

    midnight_s, next_midnight_s = next_midnights_s(forecast.issued_s, timezone)
    return replace(
        forecast,
        points=new,
        reach=forecast.reach and _staged_points(stage, forecast.reach, most_w),
        power_floor_w=float(
            np.minimum(corrected(line, np.array(forecast.power_floor_w), most_w), new.power_w[0])
        ),
        energy_wh_today=energy(forecast.energy_wh_today, forecast.issued_s, midnight_s),
        energy_wh_tomorrow=energy(forecast.energy_wh_tomorrow, midnight_s, next_midnight_s),
    )
