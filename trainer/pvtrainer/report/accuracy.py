"""The report of `train` and `backtest`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pvedge.config import Config
from pvedge.times import format_time
from pvtrainer.evaluate.scores import Outcome, floor_breaches, lead_scores
from pvtrainer.report import charts
from pvtrainer.report.drawing import data_uri
from pvtrainer.report.page import Section, write_page
from pvtrainer.report.sun_path import sun_path_chart
from pvtrainer.report.tables import dropped_lines, exports_table, floor_line, scores_table, truth_of
from pvtrainer.survey.wording import describe_plant


def write_report(
    path: Path,
    config: Config,
    files: Sequence[Path],
    outcome: Outcome,
    training: dict[str, Any],
    notes: Sequence[str],
    *,
    backtest: bool = False,
) -> None:
    """`training` is the manifest's entry, and is empty for the nameplate forecast."""
    span = " to ".join(
        format_time(time_s)[:10] for time_s in (outcome.frame.start_s, outcome.frame.end_s - 1)
    )
    how = (
        "Each forecast was made as the gateway would have made it, from earlier readings alone."
        if backtest
        else "Each day was forecast by networks that did not see it. A backtest is the stricter test."
    )
    sections = [
        *_accuracy(outcome, config.site.timezone),
        *_plant(outcome, training),
        *_training(training),
        Section(
            "What was dropped or changed, and why", items=[*dropped_lines(outcome), *notes] or ["nothing"]
        ),
    ]
    title = f"{config.site.id}: {'backtest' if backtest else 'training'} report"
    write_page(path, title, f"{span}, from {', '.join(file.name for file in files)}. {how}", sections)


def _accuracy(outcome: Outcome, timezone: str) -> list[Section]:
    scores = lead_scores(outcome)
    if not scores:
        return [Section("Accuracy by lead", "No forecast has a daylight measurement to be compared with.")]
    return [
        Section(
            "Forecast against measurement",
            f"Compared with {truth_of(outcome)}, in {timezone} time. Days are picked by their weather.",
            data_uri(charts.days_chart(outcome, timezone)),
        ),
        Section(
            "Accuracy by lead",
            "Daylight rows only. Persistence assumes that the sky stays as clear as it last was, and skill "
            "is the share of its RMSE that the forecast saves. The band should hold 80% of readings.",
            data_uri(charts.leads_chart(scores)),
            scores_table(outcome),
        ),
        Section("Error by hour and month", picture=data_uri(charts.calendar_chart(outcome, timezone))),
        *_floor(outcome, timezone),
    ]


def _floor(outcome: Outcome, timezone: str) -> list[Section]:
    if not floor_breaches(outcome)[0]:
        return []
    text = f"{floor_line(outcome)} The floor is a statistic for sizing a reserve, and no protection device."
    return [Section("The floor", text, data_uri(charts.floor_chart(outcome, timezone)))]


def _plant(outcome: Outcome, training: dict[str, Any]) -> list[Section]:
    if not training.get("plant"):
        return []
    text = "What the search found in the readings of clear days. Shade shows only where the sun has been."
    layout = outcome.model.layout
    lines = describe_plant(layout, outcome.model.metered) + ["no shade was found"] * (not layout.horizon)
    return [Section("The plant", text, data_uri(sun_path_chart(layout)), items=lines)]


def _training(training: dict[str, Any]) -> list[Section]:
    sections = []
    if searches := training.get("searches"):
        sections.append(
            Section(
                "Search convergence",
                f"Optimiser {training['optimizer']}, seed {training['seed']}. The error is that of a quick "
                "fit on held-out days, relative to the model's linear part alone, or for a published "
                "method to the target's spread.",
                data_uri(charts.convergence_chart(searches)),
                items=[
                    f"The {name} model: {search['winner']}. Abandoned early: {search['abandoned']}."
                    for name, search in searches.items()
                ],
            )
        )
    if exports := training.get("exports"):
        text = "Each export was run in a TFLite runtime. The change is in validation RMSE, at the worst lead."
        sections.append(Section("What quantisation cost", text, table=exports_table(exports)))
    return sections
