"""The `pvedge` command."""

import importlib
import os
import sys
from pathlib import Path

from pvedge.clock import Clock
from pvedge.errors import exit_on_error

# Each is a module here, with a function of its name or a Typer `app`.
COMMANDS = ("init", "check", "run", "reload", "status", "calibrate", "model", "export", "tags")


def main() -> None:
    # At the gateway's array sizes, numpy's threads would only spin and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    match sys.argv[1:]:  # the service's own command line is read without typer, which would stay in memory
        case ["run", "--config" | "-c", path]:
            _serve(Path(path), Clock())
        # For the demo and the tests: a clock that runs fast.
        case ["run", "--config" | "-c", path, "--rehearse", origin_s, system_origin_s, speed]:
            _serve(Path(path), Clock(float(origin_s), float(system_origin_s), float(speed)))
        case _:
            _parse_and_run()


def _serve(path: Path, clock: Clock) -> None:
    from pvedge.daemon.process import serve

    with exit_on_error("pvedge"):
        serve(path, clock)
    sys.exit(0)


def _parse_and_run() -> None:
    from pvedge.cli.common import add_version_option, new_app, run_app
    from pvedge.cli.encoding import spell_out_missing_characters

    app = new_app("Forecast a solar plant's output from its own sensors, and publish it over MQTT.")
    add_version_option(app, "pvedge")
    spell_out_missing_characters()
    # Only the command that was asked for is loaded, which keeps it quick.
    for name in [name for name in COMMANDS if name in sys.argv[1:2]] or COMMANDS:
        module = importlib.import_module(f"pvedge.cli.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command()(getattr(module, name))
    run_app(app, "pvedge")
