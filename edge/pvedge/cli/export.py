"""`pvedge export`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption, time_option
from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output
from pvedge.history_csv import csv_lines
from pvedge.store import FILE_NAME, Store


def export(
    config: ConfigOption,
    out: Annotated[Path | None, typer.Option(help="The CSV to write. Default: standard output.")] = None,
    since: Annotated[str, typer.Option("--from", help="The first interval, in UTC.")] = "1970-01-01",
) -> None:
    """Write the gateway's history in the format that the trainer reads."""
    settings = load_config(config)
    history = settings.state_dir / FILE_NAME
    if not history.exists():
        raise InputError(f"{history}: no history yet; run the daemon first, or check [store] dir in {config}")
    if out is not None:
        check_output(out, config, history)
    with closing(Store(settings.state_dir)) as store:
        lines = csv_lines(store.read(settings.forecast.step_s, time_option("--from", since)))
    if out is None:
        sys.stdout.writelines(lines)
    else:
        with atomic_write(out) as file:
            file.writelines(line.encode() for line in lines)
