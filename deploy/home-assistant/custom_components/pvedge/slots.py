"""A forecast as slots of mean power, and their energy by the hour. Times are Unix seconds."""

import json
import math
from collections import Counter
from datetime import UTC, datetime
from typing import NamedTuple

HOUR_S = 3600
_KEPT_S = 3 * 24 * HOUR_S


class Slot(NamedTuple):
    start_s: int
    end_s: int
    power_w: float


def parse_forecast(payload: str | bytes) -> list[Slot]:
    """The points of a `forecast` message whose power is known. Raises ValueError."""
    try:
        slots = [
            Slot(_seconds(point["start"]), _seconds(point["end"]), float(point["power_w"]))
            for point in json.loads(payload)["points"]
            if point["power_w"] is not None
        ]
    except (KeyError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(repr(error)) from None
    if not all(0 < slot.end_s - slot.start_s <= HOUR_S and math.isfinite(slot.power_w) for slot in slots):
        raise ValueError("a point is not a mean power over up to an hour")
    return slots


def merge(old: list[Slot], new: list[Slot], now_s: float) -> list[Slot]:
    """A forecast starts at its time of issue, but the dashboard shows the whole day, so the past is kept."""
    new = [slot for slot in new if slot.end_s > now_s - _KEPT_S]
    until_s = min((slot.start_s for slot in new), default=now_s)
    return [slot for slot in old if now_s - _KEPT_S < slot.end_s <= until_s] + new


def energy_by_hour(slots: list[Slot]) -> dict[str, float]:
    """Wh by the start of the hour. One that the slots cover only in part would look dull, and is left out."""
    energy_ws: Counter[int] = Counter()
    covered_s: Counter[int] = Counter()
    for start_s, end_s, power_w in slots:
        for hour_s in range(start_s // HOUR_S * HOUR_S, end_s, HOUR_S):
            overlap_s = min(end_s, hour_s + HOUR_S) - max(start_s, hour_s)
            energy_ws[hour_s] += power_w * overlap_s
            covered_s[hour_s] += overlap_s
    return {
        datetime.fromtimestamp(hour_s, UTC).isoformat(): round(energy_ws[hour_s] / HOUR_S, 1)
        for hour_s in sorted(covered_s)
        if covered_s[hour_s] == HOUR_S
    }


def _seconds(stamp: str) -> int:
    return int(datetime.fromisoformat(stamp).timestamp())
