"""The JSON payloads."""

import json
import math
from typing import Any

from pvedge.forecast.result import POINT_FIELDS, Expected, Forecast
from pvedge.sensors.sample import Sample
from pvedge.times import format_time

SCHEMA = 1

Payload = dict[str, Any]


def number(value: float | None) -> float | None:
    """A value as JSON can hold it: rounded, and null where it is unknown."""
    return round(float(value), 3) if value is not None and math.isfinite(value) else None


def encode(payload: Payload) -> bytes:
    return json.dumps(payload, separators=(",", ":"), allow_nan=False).encode()


def measurement_payload(site: str, time_s: int, samples: dict[str, Sample], expected: Expected) -> Payload:
    return {
        "schema": SCHEMA,
        "site": site,
        "time": format_time(time_s),
        "values": {quantity: number(sample.value) for quantity, sample in samples.items()},
        "quality": {quantity: sample.quality.value for quantity, sample in samples.items()},
        "expected": {"power_w": number(expected.power_w), "current_a": number(expected.current_a)},
    }


def forecast_payload(site: str, forecast: Forecast) -> Payload:
    points = forecast.points
    return {
        "schema": SCHEMA,
        "site": site,
        "issued": format_time(forecast.issued_s),
        "step_s": forecast.step_s,
        "model": forecast.model,
        "quality": forecast.quality,
        "notes": list(forecast.notes),
        "energy_wh_today": number(forecast.energy_wh_today),
        "energy_wh_tomorrow": number(forecast.energy_wh_tomorrow),
        "points": [
            {"start": format_time(start_s), "end": format_time(start_s + forecast.step_s)}
            | {name: number(getattr(points, name)[row]) for name in POINT_FIELDS}
            for row, start_s in enumerate(points.start_s)
        ],
    }


def health_payload(site: str, time_s: int, parts: Payload) -> Payload:
    return {"schema": SCHEMA, "site": site, "time": format_time(time_s), **parts}
