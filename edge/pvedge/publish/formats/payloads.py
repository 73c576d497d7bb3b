"""Builds the JSON payloads."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pvedge.forecast.result import Expected, Forecast
from pvedge.publish.formats.shapes import ForecastPayload, MeasurementPayload
from pvedge.quality.sample import Sample
from pvedge.times import format_time

Payload = dict[str, Any]


def number(value: float | None) -> float | None:
    """A value as JSON can hold it: rounded, never -0.0, and null where it is unknown."""
    return round(float(value), 3) + 0.0 if value is not None and math.isfinite(value) else None


def encode(payload: object) -> bytes:
    return json.dumps(payload, separators=(",", ":"), allow_nan=False).encode()


def measurement_payload(
    site: str, time_s: int, samples: dict[str, Sample], expected: Expected
) -> MeasurementPayload:
    return {
        "schema": 1,
        "site": site,
        "time": format_time(time_s),
        "values": {quantity: number(sample.value) for quantity, sample in samples.items()},
        "quality": {quantity: sample.quality.value for quantity, sample in samples.items()},
        "expected": {"power_w": number(expected.power_w), "current_a": number(expected.current_a)},
    }


def forecast_payload(site: str, forecast: Forecast) -> ForecastPayload:
    points, daily = forecast.points, forecast.daily
    return {
        "schema": 1,
        "site": site,
        "issued": format_time(forecast.issued_s),
        "step_s": forecast.step_s,
        "model": forecast.model,
        "quality": forecast.quality,
        "notes": list(forecast.notes),
        "energy_wh_today": number(forecast.energy_wh_today),
        "energy_wh_tomorrow": number(forecast.energy_wh_tomorrow),
        "energy_wh_next_hour": number(daily.energy_wh_next_hour),
        "energy_wh_today_so_far": number(daily.energy_wh_today_so_far),
        "energy_wh_today_total": number(daily.energy_wh_today_total),
        "energy_p10_wh_today": number(daily.energy_p10_wh_today),
        "energy_p90_wh_today": number(daily.energy_p90_wh_today),
        "energy_p10_wh_today_total": number(daily.energy_p10_wh_today_total),
        "energy_p90_wh_today_total": number(daily.energy_p90_wh_today_total),
        "energy_p10_wh_tomorrow": number(daily.energy_p10_wh_tomorrow),
        "energy_p90_wh_tomorrow": number(daily.energy_p90_wh_tomorrow),
        "peak_power_w_today": number(daily.peak_power_w_today),
        "peak_time_today": _time(daily.peak_time_s_today),
        "peak_power_w_tomorrow": number(daily.peak_power_w_tomorrow),
        "peak_time_tomorrow": _time(daily.peak_time_s_tomorrow),
        "days": [
            {"date": day.isoformat(), "energy_wh": number(energy_wh)}
            for day, energy_wh in daily.energy_wh_by_date.items()
        ],
        "power_floor_w": number(forecast.power_floor_w),
        "points": [
            {
                "start": format_time(start_s),
                "end": format_time(start_s + forecast.step_s),
                "power_w": number(points.power_w[row]),
                "power_p10_w": number(points.power_p10_w[row]),
                "power_p90_w": number(points.power_p90_w[row]),
                "current_a": number(points.current_a[row]),
                "irradiance_wm2": number(points.irradiance_wm2[row]),
            }
            for row, start_s in enumerate(points.start_s.tolist())
        ],
    }


def health_payload(site: str, time_s: int, parts: Payload) -> Payload:
    return {"schema": 1, "site": site, "time": format_time(time_s), **_plain(parts)}


def _time(time_s: float) -> str | None:
    return format_time(time_s) if math.isfinite(time_s) else None


def _plain(value: Any) -> Any:
    """Without NaN or numpy's scalars, at any depth."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | None) else str(value)
