"""`pvtrainer inspect`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption
from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.files import check_output
from pvtrainer.cli.reading import HistoryFiles, reads_history
from pvtrainer.io.clean_csv import write_clean
from pvtrainer.io.options import ReadOptions
from pvtrainer.io.record import read_record
from pvtrainer.io.tables.sources import expand
from pvtrainer.io.wording import counted
from pvtrainer.quality.review import review
from pvtrainer.report.inspection import summary_lines, warnings


@reads_history
def inspect(
    files: HistoryFiles,
    config: ConfigOption,
    reading: ReadOptions,
    out: Annotated[
        Path | None, typer.Option(help="A CSV to write in the clean format, at the files' own step.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="A heat map by day and hour to write: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Show how history files are read, and what is wrong with them."""
    settings = load_config(config)
    if plot is not None and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{plot}: give the plot a name that ends in .png, .svg or .pdf")
    for path, other in ((out, plot), (plot, None)):
        if path is not None:
            check_output(path, config, other, *expand(files))
    reviewed = review(read_record(files, settings, reading, hindsight=True), settings)
    rows = reviewed.record.rows
    for line in summary_lines(reviewed, settings):
        typer.echo(line.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    for warning in warnings(reviewed):
        typer.echo(f"warning: {warning}", err=True)
    if out is not None:
        typer.echo(f"Wrote {counted(write_clean(rows, out), 'row')} to {out}")
    if plot is not None:
        from pvtrainer.report.heatmap import write_heatmap

        write_heatmap(rows, reviewed.record.leading, settings.site, plot)
        typer.echo(f"Wrote the heat map to {plot}")
