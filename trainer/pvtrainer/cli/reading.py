"""The arguments that every command which reads history shares."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

from pvedge.config.history import DateOrder, StampSide
from pvedge.errors import InputError
from pvtrainer.io.options import ReadOptions
from pvtrainer.io.wording import quoted

_Choice = TypeVar("_Choice")

HistoryFiles = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="The site's history: files, folders or patterns.")
]


def read_options(
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEADER[:UNIT]", help='The column for a quantity, such as "power_w=Pac:kW".'
        ),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of stamps without one. Default: the site's.")
    ] = None,
    stamps: Annotated[
        str | None,
        typer.Option(metavar="start|end", help="What a stamp marks of its interval. Default: start."),
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2024.")
    ] = None,
) -> ReadOptions:
    """Its parameters are the flags."""
    side: StampSide | None = _one_of("--stamps", stamps, get_args(StampSide))
    order: DateOrder | None = _one_of("--date-order", date_order, get_args(DateOrder))
    return ReadOptions(tuple(column or ()), timezone, side, order)


def _one_of(flag: str, text: str | None, choices: tuple[_Choice, ...]) -> _Choice | None:
    if text is not None and text.lower() not in choices:
        raise InputError(f"{flag}: {quoted(text)} is not one of {', '.join(map(str, choices))}")
    return next((choice for choice in choices if text and choice == text.lower()), None)


def reads_history(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the flags of `read_options`, and hands it the result as its parameter `reading`."""
    flags = inspect.signature(read_options).parameters
    own = [p for name, p in inspect.signature(command).parameters.items() if name != "reading"]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        reading = read_options(**{name: arguments.pop(name) for name in flags})
        command(reading=reading, **arguments)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
