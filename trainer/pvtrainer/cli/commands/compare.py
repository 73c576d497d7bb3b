"""`pvtrainer compare`."""

import multiprocessing
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption
from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output
from pvtrainer.cli.console import print_table, progress_bar
from pvtrainer.cli.options import PublishedOption, WeatherOption, check_choice
from pvtrainer.cli.reading import HistoryFiles, reads_history
from pvtrainer.history import ReadOptions, read_history, with_weather
from pvtrainer.papers.comparison.entries import choose_methods, input_set_name, list_entries
from pvtrainer.papers.comparison.hours import hourly
from pvtrainer.papers.comparison.report import write_comparison
from pvtrainer.papers.comparison.runs import Result, Task, list_tasks, run_tasks, saved_result
from pvtrainer.papers.comparison.scores import rank
from pvtrainer.papers.comparison.split import Split, train_test_split
from pvtrainer.papers.comparison.tables import legend, narrowed, ranking_csv, ranking_table
from pvtrainer.papers.methods.needs import check_columns
from pvtrainer.papers.methods.papers import METHODS, PAPERS, Evaluation
from pvtrainer.workers import start_workers

_INTERRUPTED = 130
_LOG_WIDTH = 200


@reads_history
def compare(
    files: HistoryFiles,
    config: ConfigOption,
    reading: ReadOptions,
    out: Annotated[
        Path, typer.Option("--out", "-o", help="The folder for the table, the page and the finished runs.")
    ] = Path("comparison"),
    method: Annotated[
        list[str] | None,
        typer.Option(
            help=f"Repeat it, or use commas. Default: each paper's headline. One of {', '.join(METHODS)}."
        ),
    ] = None,
    paper: Annotated[
        str | None, typer.Option(help=f"A paper's whole table, tested its way: {', '.join(PAPERS)}.")
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option(help="Input sets to use instead of a method's own: F1 to F17, T1 to T11."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=100, help="How many times to run each method.")] = 3,
    as_published: PublishedOption = False,
    weather: WeatherOption = None,
) -> None:
    """Rank published methods on a site's history. Run it again to resume."""
    paper = None if paper is None else check_choice("--paper", paper, PAPERS)
    source = PAPERS[paper] if paper else None
    names, left_out = choose_methods(_listed(method), paper)
    sets, whole = (
        [input_set_name(name) for name in _listed(inputs)],
        [n for n in names if METHODS[n].whole_day],
    )
    if sets and whole == names:
        raise InputError("--inputs: a whole-day method has its own inputs; leave it out")
    if weather and not whole:
        raise InputError("--weather: only whole-day methods, such as km-sda-abwo-rbf, use it; leave it out")
    site, evaluation = load_config(config), source.evaluation if source else Evaluation()
    _check_folder(out, config, weather, *files)
    history = read_history(files, site, reading, training=True)
    check_columns(history.rows, "every published method")
    history, forecasts = with_weather(history, weather, site, training=True)
    hours = hourly(history.rows, site, forecasts)
    days = evaluation.published_whole_days if as_published else evaluation.whole_days
    split = train_test_split(hours, evaluation, days if whole else 0)
    entries = list_entries(split, names, sets, every_set=source is not None)
    ranking = rank(split, _results(split, list_tasks(split, entries, seeds, as_published, out / "runs")))
    notes = [*history.notes, *hours.notes, *left_out]
    if split.target != evaluation.target:
        notes.append("the paper predicts current, which this history lacks, so power stands in")
    if whole:
        notes.append("a whole-day method is fitted anew for each test day, on all the days before it")
    if whole and not weather:
        notes.append("with --weather, whole-day methods are also scored as true day-ahead forecasts")
    budget = "the published budgets" if as_published else "practical budgets"
    title = f"{site.site.id}: {source.citation if source else 'published methods'}, at {budget}"
    with atomic_write(out / "comparison.csv") as file:
        file.write(ranking_csv(split, ranking, hours.sensor))
    write_comparison(out / "comparison.html", title, split, ranking, hours.sensor, notes)
    print(f"{title}.\n{split.description}")
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else _LOG_WIDTH
    for part in narrowed(ranking_table(split, ranking), width):
        print()
        print_table(part)
    print("", *legend(ranking), *(f"Note: {note}." for note in notes), sep="\n")
    print(f"\nWrote {out / 'comparison.csv'} and {out / 'comparison.html'}")


def _listed(values: list[str] | None) -> list[str]:
    return [item for value in values or () for item in value.split(",")]


def _check_folder(out: Path, *inputs: Path | None) -> None:
    for folder in (out, out / "runs"):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out: {folder} is a file; name a folder")
    for path in (out / "comparison.csv", out / "comparison.html") if out.exists() else (out,):
        check_output(path, *inputs)


def _results(split: Split, tasks: list[Task]) -> list[tuple[Task, Result]]:
    tasks[0].path.parent.mkdir(parents=True, exist_ok=True)
    results = {task: result for task in tasks if (result := saved_result(task))}
    print(
        f"{len(results)} of {len(tasks)} runs are done already." if results else f"Runs: {len(tasks)}.",
        file=sys.stderr,
    )
    if waiting := [task for task in tasks if task not in results]:
        with progress_bar() as progress, start_workers(progress) as workers:
            try:
                results |= zip(waiting, run_tasks(split, waiting, workers), strict=True)
            except KeyboardInterrupt:
                for worker in multiprocessing.active_children():  # or its run would have to finish first
                    worker.terminate()
                print("Interrupted. The same command goes on from here.", file=sys.stderr)
                raise typer.Exit(_INTERRUPTED) from None
    return [(task, results[task]) for task in tasks]
