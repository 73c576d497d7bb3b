"""`pvtrainer backtest`."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits

from pvedge.cli.common import ConfigOption, time_option
from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.files import atomic_write, check_output
from pvedge.forecast.loading import load_served_model
from pvedge.intervals import Intervals
from pvedge.model.bundle import load_bundle
from pvedge.times import DAY_S, format_time, parse_time
from pvtrainer.cli.console import print_table, progress_bar
from pvtrainer.cli.options import ReportOption, WeatherOption
from pvtrainer.cli.reading import HistoryFiles, reads_history
from pvtrainer.evaluate.backtest import CSV_HEADER, csv_rows, measured, outcome_of, parse_leads, replay
from pvtrainer.evaluate.scores import usual_leads_s
from pvtrainer.history import ReadOptions, read_history, read_weather
from pvtrainer.report.tables import scores_table, truth_of

_MOST_ROWS = 30_000_000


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
) -> None:
    """Replay a history through the gateway's forecaster, and score it."""
    site = load_config(config)
    step_s, model = site.forecast.step_s, model or site.forecast.model
    leads_s = [0, *usual_leads_s(step_s)] if leads is None else parse_leads(leads, step_s)
    from_s = None if start is None else time_option("--from", start)
    check_output(out, config, model, weather, *files)
    if report:
        check_output(report, out, config, model, weather, *files)
    bundle = load_bundle(model) if model else None
    history = read_history(files, site, reading, training=False)
    rows, forecasts = history.rows, read_weather(weather) if weather else None
    training = bundle.manifest.training if bundle else {}
    trained_s = parse_time(training["until"]) if "until" in training else rows.start_s
    from_s = max(trained_s, rows.start_s) if from_s is None else from_s
    _check_span(rows, from_s, len(leads_s), start is None)
    notes = list(history.notes)
    if training and from_s < trained_s:
        notes.append(
            f"the model was trained on rows until {training['until']}; scores before then flatter it"
        )
    for note in notes:
        print(f"Note: {note}.", file=sys.stderr)
    served, infer = load_served_model(site, bundle, measured(rows))
    tables = []
    with progress_bar() as progress, threadpool_limits(1), atomic_write(out) as file:
        file.write(CSV_HEADER)
        for table in replay(rows, site, served, infer, forecasts, leads_s, from_s):
            file.write(csv_rows(table, step_s))
            tables.append(table)
            progress("Forecasting", (table["start_s"].min() + DAY_S - from_s) / (rows.end_s - from_s))
        progress("Forecasting", 1)
    outcome = outcome_of(rows, served, tables, from_s)
    print(f"From {format_time(from_s)}, in daylight, against {truth_of(outcome)}:")
    print_table(scores_table(outcome))
    print(f"\nWrote {out} ({len(outcome.forecasts['lead_s']):,} rows; inference by {infer.runtime})")
    if report:
        from pvtrainer.report.accuracy import write_report  # matplotlib takes a second to load

        write_report(report, site, files, outcome, training, notes, backtest=True)
        print(f"Wrote {report}")


def _check_span(rows: Intervals, from_s: int, lead_count: int, by_default: bool) -> None:
    span = f"the history runs from {format_time(rows.start_s)} to {format_time(rows.end_s)}"
    if from_s > rows.end_s - rows.step_s and by_default:
        raise InputError(f"{span}, and training saw all of it; add later rows, or give --from")
    if not rows.start_s - 366 * DAY_S <= from_s <= rows.end_s - rows.step_s:
        raise InputError(f"--from: {span}; give a time within it")
    if (count := (rows.end_s - from_s) // rows.step_s * lead_count) > _MOST_ROWS:
        raise InputError(
            f"{count:,} forecasts are over the limit of {_MOST_ROWS:,}; give fewer --leads or a later --from"
        )
