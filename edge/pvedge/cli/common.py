"""What the commands of both programs share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pvedge.errors import InputError, RunError
from pvedge.times import parse_time

ConfigOption = Annotated[Path, typer.Option("--config", "-c", help="The site's configuration (TOML).")]


def new_app(help_text: str) -> typer.Typer:
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def run_app(app: typer.Typer, program: str) -> None:
    """Run a program, turning each foreseen error into one message and an exit status."""
    try:
        app(prog_name=program)
    except (InputError, RunError, OSError) as error:
        named = isinstance(error, OSError) and error.filename and f"{error.filename}: {error.strerror}"
        print(f"{program}: {named or error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def time_option(flag: str, text: str) -> int:
    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
