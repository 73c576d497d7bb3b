"""Flags that several commands share."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

import typer

from pvedge.errors import InputError

WeatherOption = Annotated[
    Path | None, typer.Option("--weather", help="Past weather forecasts, as `pvtrainer weather` saves them.")
]
ReportOption = Annotated[Path | None, typer.Option("--report", help="Also write a report (HTML).")]
PublishedOption = Annotated[
    bool, typer.Option("--as-published", help="Spend the paper's budget, which can take hours.")
]
SeedOption = Annotated[int, typer.Option(min=0, max=2**31, help="The same seed gives the same result.")]


def check_choice(flag: str, value: str, choices: Collection[str]) -> str:
    if value.lower() not in choices:
        raise InputError(f"{flag}: {value!r} is not one of {', '.join(choices)}")
    return value.lower()
