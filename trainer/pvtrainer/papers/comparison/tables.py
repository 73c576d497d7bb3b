"""The ranking as text, for the terminal, the page and the CSV file."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from pvtrainer.papers.comparison.scores import EntryScores
from pvtrainer.papers.comparison.split import FORECAST, KNOWN, NONE, Split
from pvtrainer.papers.methods.inputs import SUN, rank_inputs
from pvtrainer.report.page import Table
from pvtrainer.report.tables import power_unit

_GUTTER = 3  # characters between a terminal's columns
_IN_UNITS = ("rmse", "mae", "mbe", "sde")
_WEATHER = {
    KNOWN: "the method was given the measured weather of the very time that it predicts, "
    "so this is a plant model's score, not a forecast's",
    FORECAST: "it used only what was known 24 hours before",
    NONE: "it used only the clock and the day before",
}
_HEADINGS = {
    "rmse": "RMSE",
    "nrmse_pct": "nRMSE %",
    "mae": "MAE",
    "nmae_pct": "nMAE %",
    "mape_pct": "MAPE %",
    "mbe": "MBE",
    "sde": "SDE",
    "r2": "R²",
    "gain_pct": "Gain %",
    "seconds": "Time s",
}


def target_unit(split: Split) -> tuple[str, float]:
    return ("A", 1.0) if split.target == "current_a" else power_unit(float(np.nanmax(split.actual)))


def legend(ranking: Sequence[EntryScores]) -> list[str]:
    seeds = len(ranking[0].results)
    given = {scored.entry.weather for scored in ranking}
    return [
        f"Means over {seeds} seeds, and ± their standard deviation." if seeds > 1 else "One seed.",
        "Gain is the fall in RMSE from persistence, which repeats the day before.",
        *(f"Weather '{source}': {meaning}." for source, meaning in _WEATHER.items() if source in given),
    ]


def ranking_table(split: Split, ranking: Sequence[EntryScores]) -> Table:
    unit, size = target_unit(split)
    digits = int(np.clip(2 - np.floor(np.log10(ranking[0].mean("rmse") / size + 1e-9)), 0, 4))
    names = [*_HEADINGS, *(f"r2 {part}" for part in split.parts)]

    def number(name: str, value: float) -> str:
        if name in _IN_UNITS:
            return f"{value / size:z,.{digits}f}"
        return "-" if np.isnan(value) else f"{value:z.{4 if name.startswith('r2') else 1}f}"

    def cell(scored: EntryScores, name: str) -> str:
        spread = name == "rmse" and len(scored.results) > 1
        return number(name, scored.mean(name)) + (f" ±{number(name, scored.spread(name))}" if spread else "")

    headings = (_HEADINGS.get(n, n.replace("r2", "R²")) + f" {unit}" * (n in _IN_UNITS) for n in names)
    rows = [
        (
            f"{place}. {scored.entry.method} {scored.entry.input_set}".strip(),
            scored.entry.weather,
            *(cell(scored, name) for name in names),
        )
        for place, scored in enumerate(ranking, start=1)
    ]
    return Table(("Method", "Weather", *headings), rows)


def narrowed(table: Table, width: int) -> list[Table]:
    """The table in parts that each fit `width` characters, and each begin with its first column."""
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) + _GUTTER for column in zip(*lines, strict=True)]
    parts = [[0, 1]]
    for column in range(2, len(widths)):
        if sum(widths[n] for n in (*parts[-1], column)) - _GUTTER > width:
            parts.append([0])
        parts[-1].append(column)
    cut = ([[line[n] for n in part] for line in lines] for part in parts)
    return [Table(header, rows) for header, *rows in cut]


def inputs_table(split: Split, sensor: str) -> Table:
    available = split.available
    columns = {name: values[split.training] for name, values in split.inputs.items() if name in available}
    ranks = rank_inputs(columns, split.actual[split.training])
    rows = [
        (shown(name, sensor), f"{correlation:+z.3f}", f"{share:.1%}") for name, correlation, share in ranks
    ]
    return Table(("Input", "Pearson correlation", "Decision-tree importance"), rows)


def shown(name: str, sensor: str) -> str:
    return sensor if name == SUN else name


def inputs_text(scored: EntryScores, sensor: str) -> str:
    entry = scored.entry
    return " ".join(shown(name, "ghi_wm2" if entry.weather == FORECAST else sensor) for name in entry.inputs)


def ranking_csv(split: Split, ranking: Sequence[EntryScores], sensor: str) -> bytes:
    """Each score's mean and standard deviation. Errors are in the target's own unit."""
    names, text = list(ranking[0].scores), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    headings = (name.replace(" ", "_").replace("-", "_") + end for name in names for end in ("", "_sd"))
    writer.writerow(("rank", "method", "input_set", "inputs", "weather", "target", "seeds", *headings))
    for place, scored in enumerate(ranking, start=1):
        entry, values = scored.entry, (of(n) for n in names for of in (scored.mean, scored.spread))
        what = (entry.method, entry.input_set, inputs_text(scored, sensor), entry.weather, split.target)
        numbers = ("" if np.isnan(value) else f"{value:.6g}" for value in values)
        writer.writerow((place, *what, len(scored.results), *numbers))
    return text.getvalue().encode()
