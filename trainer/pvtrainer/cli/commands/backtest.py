"""`pvtrainer backtest`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption, time_option
from pvedge.config import load_config
from pvedge.files import atomic_write, check_output
from pvedge.model.bundle import load_bundle
from pvedge.times import format_time
from pvtrainer.cli.console import print_table, progress_bar
from pvtrainer.cli.options import ReportOption, WeatherOption
from pvtrainer.cli.reading import HistoryFiles, reads_history
from pvtrainer.evaluate.backtest import parse_leads, with_floor_lead
from pvtrainer.evaluate.run import run_backtest
from pvtrainer.evaluate.scores import usual_leads_s
from pvtrainer.history import ReadOptions, read_history, with_weather
from pvtrainer.report.tables import floor_line, scores_table, truth_of


@reads_history
def backtest(
    files: HistoryFiles,
    config: ConfigOption,
    out: Annotated[Path, typer.Option("--out", "-o", help="The forecasts to write (CSV).")],
    reading: ReadOptions,
    model: Annotated[
        Path | None, typer.Option(help="The bundle. Default: the configuration's, else the nameplate.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", help="The first interval (ISO 8601). Default: where training ended."),
    ] = None,
    leads: Annotated[
        str | None, typer.Option(help="Such as 0m,15m,1h,24h. Lead 0 is the plant model.")
    ] = None,
    weather: WeatherOption = None,
    report: ReportOption = None,
    floor: Annotated[
        bool, typer.Option("--floor", help="Add the column power_floor_w, at the lead of one step.")
    ] = False,
) -> None:
    """Replay a history through the gateway's forecaster, and score it."""
    site = load_config(config)
    step_s, model = site.forecast.step_s, model or site.forecast.model
    leads_s = (
        [0, *usual_leads_s(step_s)] if leads is None else parse_leads("--leads", leads.split(","), step_s)
    )
    leads_s = with_floor_lead(leads_s, step_s) if floor else leads_s
    from_s = None if start is None else time_option("--from", start)
    check_output(out, config, model, weather, *files)
    if report:
        check_output(report, out, config, model, weather, *files)
    bundle = load_bundle(model) if model else None
    history = read_history(files, site, reading, training=False)
    history, forecasts = with_weather(history, weather, site, training=False)
    with progress_bar() as progress:
        done = run_backtest(history, site, bundle, forecasts, leads_s, from_s, "--from", progress)
    for note in done.notes:
        print(f"Note: {note}.", file=sys.stderr)
    with atomic_write(out) as file:
        file.writelines(done.csv(floor))
    outcome = done.outcome
    print(f"From {format_time(done.from_s)}, in daylight, against {truth_of(outcome)}:")
    print_table(scores_table(outcome))
    if floor:
        print(f"\n{floor_line(outcome)}")
    print(f"\nWrote {out} ({len(outcome.forecasts['lead_s']):,} rows; inference by {done.runtime})")
    if report:
        from pvtrainer.report.accuracy import write_report  # matplotlib takes a second to load

        training = bundle.manifest.training if bundle else {}
        write_report(report, site, files, outcome, training, done.notes, backtest=True)
        print(f"Wrote {report}")
