"""`pvedge export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pvedge.calibration.history import load_calibrations, read_history
from pvedge.cli.common import time_option
from pvedge.cli.site import SiteOption, load_site
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output
from pvedge.history_csv import csv_lines


def export(
    config: SiteOption = None,
    out: Annotated[Path | None, typer.Option(help="The CSV to write. Default: standard output.")] = None,
    since: Annotated[str, typer.Option("--from", help="The first interval, in UTC.")] = "1970-01-01",
) -> None:
    """Write the calibrated history as a CSV for the trainer."""
    site = load_site(config)
    if out is not None:
        check_output(out, site.path, site.forecast.model)
        if out.resolve().parent == site.state_dir.resolve() and out.exists():
            raise InputError(f"{out}: is part of the gateway's state; choose another name for the output")
    lines = csv_lines(load_calibrations(site).rows(read_history(site, time_option("--from", since))))
    if out is None:
        sys.stdout.writelines(lines)
    else:
        with atomic_write(out) as file:
            file.writelines(line.encode() for line in lines)
