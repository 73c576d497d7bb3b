"""The `pvedge` command."""

import importlib
import os
import sys

from pvedge.cli.common import new_app, run_app

# Each is a module here, with a function of its name or a Typer `app`.
COMMANDS = ("init", "check", "run", "status", "calibrate", "model", "export")


def main() -> None:
    # At the gateway's array sizes, numpy's threads would only spin and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app = new_app("Forecast a solar plant's output from its own sensors, and publish it over MQTT.")
    app.callback()(lambda: None)  # keeps a lone command a subcommand
    # Only the command that was asked for is loaded, which keeps the daemon small and the rest quick.
    for name in [name for name in COMMANDS if name in sys.argv[1:2]] or COMMANDS:
        module = importlib.import_module(f"pvedge.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command()(getattr(module, name))
    run_app(app, "pvedge")
