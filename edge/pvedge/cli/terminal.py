"""Tables and questions."""

import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from pvedge.errors import InputError
from pvedge.quantities import unit_of

T = TypeVar("T")

CHANNEL_HEADER = ("channel", "raw", "mA", "value", "quality")


def print_table(rows: Sequence[Sequence[str]], indent: str = "  ") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(
            (indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))).rstrip()
        )


def figure(value: float | None, digits: int = 1, unit: str = "") -> str:
    return "-" if value is None else f"{round(value, digits) + 0.0:.{digits}f} {unit}".rstrip()


def channel_row(
    name: str, raw: float | None, ma: float | None, value: float | None, quality: str
) -> list[str]:
    shown = (
        figure(value, 2 if name == "current_a" else 1, unit_of(name)) if unit_of(name) else figure(value, 0)
    )
    return [name, "-" if raw is None else f"{raw:.10g}", figure(ma, 3), shown, quality]


def number(text: str) -> float:
    """As typed, with a decimal point or a decimal comma."""
    if re.fullmatch(r"\s*-?[1-9]\d{0,2},\d{3}\s*", text):
        raise ValueError(f"{text.strip()} could be thousands or decimals; use a decimal point, and no comma")
    try:
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise ValueError(f"{text.strip()[:40]!r} is not a number")


def question(text: str, parse: Callable[[str], T], default: str | None = None) -> T:
    """Asks until `parse` accepts the answer."""
    while True:
        try:
            answer = input(f"{text} [{default}]: " if default else f"{text}: ").strip()
        except EOFError:
            print()
            raise InputError("no answer came; to work without questions, give the flags in --help") from None
        if not sys.stdin.isatty():
            print(answer)
        try:
            if not answer and default is None:
                raise ValueError("an answer is needed")
            return parse(answer or default or "")
        except (ValueError, InputError) as error:
            print(f"  {error}")


def choice(text: str, options: Mapping[str, str], default: str | None = None) -> str:
    """One of the keys, by its name or its number."""
    names = list(options)
    print_table([(f"{place}.", name, meaning) for place, (name, meaning) in enumerate(options.items(), 1)])

    def parse(answer: str) -> str:
        known = {str(place): name for place, name in enumerate(names, 1)} | {n.lower(): n for n in names}
        if answer.lower() not in known:
            raise ValueError(f"give a number from 1 to {len(names)}, or a name")
        return known[answer.lower()]

    return question(text, parse, default)


def agree(text: str, default: bool) -> bool:
    def parse(answer: str) -> bool:
        if answer.lower() not in ("y", "yes", "n", "no"):
            raise ValueError("answer yes or no")
        return answer[0] in "yY"

    return question(text, parse, "yes" if default else "no")
