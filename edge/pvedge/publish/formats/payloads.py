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
    points = forecast.points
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
