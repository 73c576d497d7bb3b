"""The `pvtrainer` command."""

import importlib
import pkgutil
import sys

import typer

from pvedge.cli.common import add_version_option, new_app


def build_app() -> typer.Typer:
    """Each module of `commands` is one command, named as its function is."""
    app = new_app("Train and test pvedge's forecast models on a site's history.")
    add_version_option(app, "pvtrainer")
    if sys.argv[1:] == ["--version"]:  # needs none of the trainer's libraries
        return app
    commands = importlib.import_module(f"{__name__}.commands")
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Loading every command's libraries would cost each of them seconds.
    for name in [name for name in names if name in sys.argv[1:2]] or names:
        app.command(name)(getattr(importlib.import_module(f"{commands.__name__}.{name}"), name))
    return app
