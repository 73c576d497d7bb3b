"""The forecast as evcc's custom solar tariff."""

from typing import Literal

import numpy as np

from pvedge.publish.formats.shapes import EvccSlot, ForecastPayload
from pvedge.times import HOUR_S, MINUTE_S, format_time, parse_time

SLOT_S = 15 * MINUTE_S


def slots(forecast: ForecastPayload, unit: Literal["W", "Wh"]) -> list[EvccSlot]:
    """Quarter hours at any step. One that the forecast covers in part gets the mean of that part."""
    points, step_s = forecast["points"], forecast["step_s"]
    edges_s = parse_time(points[0]["start"]) + step_s * np.arange(len(points) + 1, dtype=np.int64)
    energy_ws = np.cumsum([0.0, *((point["power_w"] or 0.0) * step_s for point in points)])
    slot_edges_s = np.arange(edges_s[0] // SLOT_S * SLOT_S, edges_s[-1] + SLOT_S, SLOT_S, dtype=np.int64)
    covered_s = slot_edges_s.clip(edges_s[0], edges_s[-1])
    power_w = np.diff(np.interp(covered_s, edges_s, energy_ws)) / np.diff(covered_s)
    values = power_w * (SLOT_S / HOUR_S if unit == "Wh" else 1)
    return [
        {"start": format_time(start_s), "end": format_time(start_s + SLOT_S), "value": round(value, 1)}
        for start_s, value in zip(slot_edges_s[:-1].tolist(), values.tolist(), strict=True)
    ]
