"""Durations and stamps as users write them. Inside, time is UTC seconds since 1970."""

import re
from datetime import UTC, datetime

MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86400

_UNITS_S = {"d": DAY_S, "h": HOUR_S, "m": MINUTE_S, "s": 1, "ms": 0.001}
_DURATION = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,6})?) ?(ms|s|m|h|d)")


def parse_duration(text: object) -> float:
    """Seconds in a text such as "15m"."""
    match = _DURATION.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f'{text!r} is not a duration; write it like "30s", "15m", "48h" or "7d"')
    return round(float(match[1]) * _UNITS_S[match[2]], 6)


def format_duration(seconds: float) -> str:
    """The duration in the largest unit that divides it."""
    for unit in ("d", "h", "m"):
        if seconds and seconds % _UNITS_S[unit] == 0:
            return f"{int(seconds // _UNITS_S[unit])}{unit}"
    return f"{seconds:g}s"


def parse_time(text: str) -> int:
    """An ISO 8601 stamp, taken as UTC unless it carries an offset."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a time; write it like 2026-06-01T10:00:00Z") from None
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def format_time(time_s: float) -> str:
    return datetime.fromtimestamp(int(time_s), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def floor_time(time_s: float, step_s: int, offset_s: int = 0) -> int:
    """The start of the interval that holds `time_s`, where intervals start `offset_s` after each multiple."""
    return int((time_s - offset_s) // step_s * step_s + offset_s)
