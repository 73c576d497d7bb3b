"""`pvtrainer train`."""

from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption
from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.files import check_output
from pvtrainer.api import save_bundle
from pvtrainer.build import Built, build_bundle
from pvtrainer.cli.console import print_table, progress_bar
from pvtrainer.cli.options import PublishedOption, ReportOption, SeedOption, WeatherOption, check_choice
from pvtrainer.cli.reading import HistoryFiles, reads_history
from pvtrainer.export.lowering import PRECISIONS
from pvtrainer.export.quantise import AUTO
from pvtrainer.history import ReadOptions, read_history, with_weather
from pvtrainer.papers.methods.needs import check_columns, unpaired
from pvtrainer.report.tables import dropped_lines, scores_table, truth_of
from pvtrainer.search import OPTIMISERS
from pvtrainer.training.architecture import FAMILIES, SearchPlan
from pvtrainer.training.pipeline import DEFAULT_METHOD, PlantFitter
from pvtrainer.training.plant import fit_plant
from pvtrainer.workers import start_workers


@reads_history
def train(
    files: HistoryFiles,
    config: ConfigOption,
    out: Annotated[Path, typer.Option("--out", "-o", help="The bundle to write (.pvm).")],
    reading: ReadOptions,
    weather: WeatherOption = None,
    seed: SeedOption = 0,
    method: Annotated[
        str,
        typer.Option(
            help="A published method for the plant model, such as imgo-pmffnn; `compare --help` lists them. "
            "It brings its own optimiser and budget."
        ),
    ] = DEFAULT_METHOD,
    as_published: PublishedOption = False,
    budget: Annotated[
        int, typer.Option(min=1, max=100_000, help="Candidates to try for each network.")
    ] = SearchPlan.budget,
    optimizer: Annotated[str, typer.Option(help=f"One of {', '.join(OPTIMISERS)}.")] = SearchPlan.optimiser,
    family: Annotated[str, typer.Option(help=f"Networks to search: {', '.join(FAMILIES)}.")] = "any",
    quantize: Annotated[
        str, typer.Option(help=f"{', '.join(PRECISIONS)}, or the smallest that costs under 0.5% of RMSE.")
    ] = AUTO,
    report: ReportOption = None,
) -> None:
    """Search, fit and quantise a site's model."""
    optimizer, family = (
        check_choice("--optimizer", optimizer, OPTIMISERS),
        check_choice("--family", family, FAMILIES),
    )
    quantize = check_choice("--quantize", quantize, (AUTO, *PRECISIONS))
    recipe = _recipe(method, as_published)
    site = load_config(config)
    check_output(out, config, weather, *files)
    if report:
        check_output(report, out, config, weather, *files)
    history = read_history(files, site, reading, training=True)
    history, forecasts = with_weather(history, weather, site, training=True)
    if recipe[0] != DEFAULT_METHOD:
        check_columns(history.rows, f"--method {recipe[0]}")
    plan = SearchPlan(optimizer, budget, seed, family)
    with progress_bar() as progress, start_workers(progress) as workers:
        built = build_bundle(
            history.rows,
            site,
            forecasts,
            plan,
            workers,
            quantize=quantize,
            method=recipe,
            notes=history.notes,
        )
    if recipe[0] != DEFAULT_METHOD and "plant" not in built.training["searches"]:
        raise unpaired(f"--method {recipe[0]}")
    save_bundle(built, out)
    _summarise(built, out)
    if report:
        from pvtrainer.report.accuracy import write_report  # matplotlib takes a second to load

        write_report(report, site, files, built.validation, built.training, built.training["notes"])
        print(f"Wrote {report}")


def _recipe(method: str, as_published: bool) -> tuple[str, PlantFitter]:
    if method.lower() == DEFAULT_METHOD:
        if as_published:
            raise InputError("--as-published: it sets a published method's budget; add --method NAME")
        return DEFAULT_METHOD, fit_plant
    from pvtrainer.papers.methods.papers import method_name  # scikit-learn takes a second to load
    from pvtrainer.papers.methods.plant import plant_fitter

    name = method_name(method)
    return name, plant_fitter(name, as_published)


def _summarise(built: Built, out: Path) -> None:
    training = built.training
    print(f"Trained on {training['from'][:10]} to {training['until'][:10]}.")
    for line in training["plant"]:
        print(f"Plant: {line}.")
    for name, search in training["searches"].items():
        print(f"The {name} model: {search['winner']}.")
    for line in (*training["notes"], *dropped_lines(built.validation)):
        print(f"Note: {line}.")
    print(f"\nValidation, on days that each network did not see, against {truth_of(built.validation)}:")
    print_table(scores_table(built.validation))
    (export,) = (export for export in training["exports"] if export["chosen"])
    cost = f"{export['precision']} costs {max(export['cost'], 0):.2%} of RMSE"
    print(f"\nWrote {out} ({len(built.content) / 1000:.0f} kB; {cost})")
