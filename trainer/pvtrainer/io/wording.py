"""Users' text and the reader's figures, as they appear in messages."""

from collections.abc import Iterable

from pvedge.times import format_time


def printable(text: str) -> str:
    """Control characters spelt out, so that a file cannot steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(text: str) -> str:
    return f"'{printable(text[:80])}{'...' if len(text) > 80 else ''}'"


def listed(texts: Iterable[str], most: int = 8) -> str:
    distinct = list(dict.fromkeys(texts))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + more


def column_flag(quantity: str, header: str, unit: str = "") -> str:
    """The flag as it would be typed, in the quotes that every shell takes."""
    return f'--column "{quantity}={printable(header[:200])}{":" if unit else ""}{unit}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def day(time_s: float) -> str:
    return format_time(time_s)[:10]


def minute(time_s: float) -> str:
    return format_time(time_s)[:16].replace("T", " ")


def watts(power_w: float) -> str:
    factor, unit = next(pair for pair in ((1e6, "MW"), (1e3, "kW"), (0, "W")) if abs(power_w) >= pair[0])
    return f"{power_w / (factor or 1):,.4g} {unit}"
