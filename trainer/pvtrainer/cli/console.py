"""Progress and tables in the terminal. Text from users' files is never read as markup."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import rich.progress
import rich.table
from rich import box
from rich.console import Console

from pvtrainer.report.page import Table
from pvtrainer.workers import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar for each stage on a terminal, and a line for each in a log."""
    columns = (
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeElapsedColumn(),
    )
    console, tasks = Console(stderr=True), {}
    with rich.progress.Progress(*columns, console=console, disable=not console.is_terminal) as bars:

        def show(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1)
                if bars.disable:
                    print(stage, file=sys.stderr, flush=True)
            bars.update(tasks[stage], completed=share)

        yield show


def print_table(table: Table) -> None:
    shown = rich.table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, title in enumerate(table.header):
        shown.add_column(title, justify="right" if place else "left")
    for row in table.rows:
        shown.add_row(*row)
    Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200).print(
        shown
    )
