"""The arguments that every command which reads history shares."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pvtrainer.data.history import ReadOptions

HistoryFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help="The site's history.")]


def read_options() -> ReadOptions:
    """Its parameters are the flags."""
    return ReadOptions()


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
