"""`pvedge tags`."""

import csv
import io
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import as_spreadsheet_text
from pvedge.cli.site import SiteOption, find_config
from pvedge.config import load_config
from pvedge.files import atomic_write, check_output
from pvedge.publish.tags import Tag, site_tags


def tags(
    config: SiteOption = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of a table.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the CSV to this file, for a spreadsheet.")] = None,
) -> None:
    """List every topic and Sparkplug metric of this site, with its type, unit and meaning."""
    site = load_config(find_config(config))
    rows = site_tags(site)
    if out is not None:
        check_output(out, site.path, site.forecast.model)
        with atomic_write(out) as file:
            file.write(_csv(rows).encode("utf-8-sig"))  # without the mark, Excel misreads °C and W/m²
    elif as_csv:
        print(_csv(rows), end="")
    else:
        if sparkplug := site.mqtt.sparkplug:
            print(f"Sparkplug group {sparkplug.group}, edge node {sparkplug.node or site.site.id}\n")
        print(_table(rows))


def _csv(rows: list[Tag]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(Tag._fields)
    # Quoted, because a spreadsheet that expects semicolons would start a new cell at one in a name.
    cells = ([as_spreadsheet_text(cell) for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(cells)
    return text.getvalue()


def _table(rows: list[Tag]) -> str:
    titles = (name.replace("_", " ").capitalize() for name in Tag._fields)
    columns = [[title, *cells] for title, *cells in zip(titles, *rows, strict=True) if any(cells)]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))
