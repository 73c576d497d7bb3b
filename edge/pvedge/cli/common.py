"""What the commands of both programs share."""

from pathlib import Path
from typing import Annotated

import typer

from pvedge.errors import InputError, exit_on_error
from pvedge.times import parse_time
from pvedge.version import VERSION

ConfigOption = Annotated[Path, typer.Option("--config", "-c", help="The site's configuration (TOML).")]


def new_app(help_text: str) -> typer.Typer:
    return typer.Typer(
        help=help_text,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def add_version_option(app: typer.Typer, program: str) -> None:
    """Its callback also keeps a lone command a subcommand."""

    def show(asked: bool) -> None:
        if asked:
            print(f"{program} {VERSION}")
            raise typer.Exit

    option = typer.Option("--version", callback=show, is_eager=True, help="Show the version and exit.")

    @app.callback()
    def _options(version: Annotated[bool, option] = False) -> None:
        pass


def run_app(app: typer.Typer, program: str) -> None:
    with exit_on_error(program):
        app(prog_name=program)


def as_spreadsheet_text(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def time_option(flag: str, text: str) -> int:
    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
