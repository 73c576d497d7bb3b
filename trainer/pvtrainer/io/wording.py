"""Users' text and the reader's figures, as they appear in messages."""

import shlex

from pvedge.tables.wording import listed, printable, quoted
from pvedge.times import format_time

__all__ = ["column_flag", "counted", "day", "listed", "minute", "printable", "quoted", "watts"]


def column_flag(quantity: str, header: str, unit: str = "") -> str:
    """The flag as it would be typed, in the quotes that every shell takes where the header allows them."""
    text = f"{quantity}={printable(header[:2000])}{':' if unit else ''}{unit}"
    return f"--column {shlex.quote(text)}" if set(text) & set('"$`\\!') else f'--column "{text}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def day(time_s: float) -> str:
    return format_time(time_s)[:10]


def minute(time_s: float) -> str:
    return format_time(time_s)[:16].replace("T", " ")


def watts(power_w: float) -> str:
    factor, unit = next(pair for pair in ((1e6, "MW"), (1e3, "kW"), (0, "W")) if abs(power_w) >= pair[0])
    return f"{power_w / (factor or 1):,.4g} {unit}"
