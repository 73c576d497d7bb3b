"""`pvedge export`."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from pvedge.calibration.history import load_calibrations, read_history
from pvedge.cli.common import time_option
from pvedge.cli.site import SiteOption, load_site
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output
from pvedge.history_csv import csv_lines
from pvedge.intervals import Intervals, regrid
from pvedge.times import MINUTE_S, format_duration, parse_duration


def export(
    config: SiteOption = None,
    out: Annotated[Path | None, typer.Option(help="The CSV to write. Default: standard output.")] = None,
    since: Annotated[str, typer.Option("--from", help="The first interval, in UTC.")] = "1970-01-01",
    step: Annotated[
        str | None, typer.Option(help="Such as 1m, which trains best. Default: the forecast's step.")
    ] = None,
) -> None:
    """Write the calibrated history as a CSV for the trainer."""
    site = load_site(config)
    if out is not None:
        check_output(out, site.path, site.forecast.model)
        if out.resolve().parent == site.state_dir.resolve() and out.exists():
            raise InputError(f"{out}: is part of the gateway's state; choose another name for the output")
    step_s = site.forecast.step_s if step is None else _step_s(step, site.forecast.step_s)
    rows = read_history(site, time_option("--from", since), minutes=step_s < site.forecast.step_s)
    lines = csv_lines(*_at_step(load_calibrations(site).rows(rows), step_s))
    if out is None:
        sys.stdout.writelines(lines)
    else:
        with atomic_write(out) as file:
            file.writelines(line.encode() for line in lines)


def _step_s(text: str, forecast_step_s: int) -> int:
    try:
        step_s = parse_duration(text)
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    if not step_s or step_s % MINUTE_S or forecast_step_s % step_s:
        own = format_duration(forecast_step_s)
        raise InputError(
            f"--step: {text} is not whole minutes that divide the forecast's step of {own}; try 1m"
        )
    return int(step_s)


def _at_step(rows: Intervals, step_s: int) -> list[Intervals]:
    """The minutes at this step, and the intervals whose minutes are not stored as they are."""
    if step_s == rows.step_s:
        return [rows]
    minutes = rows.detail or Intervals(rows.start_s, MINUTE_S, 0, {})
    measured = np.zeros(minutes.count, bool)
    for column in minutes.columns.values():
        measured |= ~np.isnan(column)
    bare = ~np.isin(np.arange(rows.count), (minutes.starts_s[measured] - rows.start_s) // rows.step_s)
    means = rows.with_columns(
        **{name: np.where(bare, column, np.nan) for name, column in rows.columns.items()}
    )
    if count := int(np.any([~np.isnan(column) for column in means.columns.values()], axis=0).sum()):
        print(
            f"Note: {count:,} intervals have no minutes in the store. Each is written as one row, "
            f"the mean of its {format_duration(rows.step_s)}.",
            file=sys.stderr,
        )
    if step_s > MINUTE_S:
        # Each minute counts in full, for a slow poll leaves most of them empty.
        starts_s = minutes.starts_s - (minutes.starts_s - rows.offset_s) % step_s
        minutes = regrid(starts_s, step_s, minutes.columns, step_s, rows.offset_s % step_s)
        minutes = minutes.with_columns(**{name: x.astype(np.float32) for name, x in minutes.columns.items()})
    return [means, minutes]
