"""The ranking as text, for the terminal, the page and the CSV file."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from pvtrainer.papers.comparison.scores import Standing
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


def target_unit(ground: Split) -> tuple[str, float]:
    return ("A", 1.0) if ground.target == "current_a" else power_unit(float(np.nanmax(ground.actual)))


def legend(standings: Sequence[Standing]) -> list[str]:
    seeds = len(standings[0].results)
    given = {standing.entry.weather for standing in standings}
    return [
        f"Means over {seeds} seeds, and ± their standard deviation." if seeds > 1 else "One seed.",
        "Gain is the fall in RMSE from persistence, which repeats the day before.",
        *(f"Weather '{source}': {meaning}." for source, meaning in _WEATHER.items() if source in given),
    ]


def ranking_table(ground: Split, standings: Sequence[Standing]) -> Table:
    unit, size = target_unit(ground)
    digits = int(np.clip(2 - np.floor(np.log10(standings[0].mean("rmse") / size + 1e-9)), 0, 4))
    names = [*_HEADINGS, *(f"r2 {part}" for part in ground.parts)]

    def number(name: str, value: float) -> str:
        if name in _IN_UNITS:
            return f"{value / size:z,.{digits}f}"
        return "-" if np.isnan(value) else f"{value:z.{4 if name.startswith('r2') else 1}f}"

    def cell(standing: Standing, name: str) -> str:
        spread = name == "rmse" and len(standing.results) > 1
        return number(name, standing.mean(name)) + (
            f" ±{number(name, standing.spread(name))}" if spread else ""
        )

    headings = (_HEADINGS.get(n, n.replace("r2", "R²")) + f" {unit}" * (n in _IN_UNITS) for n in names)
    rows = [
        (
            f"{place}. {standing.entry.method} {standing.entry.input_set}".strip(),
            standing.entry.weather,
            *(cell(standing, name) for name in names),
        )
        for place, standing in enumerate(standings, start=1)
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


def inputs_table(ground: Split, sensor: str) -> Table:
    available = ground.available
    columns = {name: values[ground.training] for name, values in ground.inputs.items() if name in available}
    ranks = rank_inputs(columns, ground.actual[ground.training])
    rows = [
        (shown(name, sensor), f"{correlation:+z.3f}", f"{share:.1%}") for name, correlation, share in ranks
    ]
    return Table(("Input", "Pearson correlation", "Decision-tree importance"), rows)


def shown(name: str, sensor: str) -> str:
    return sensor if name == SUN else name


def inputs_text(standing: Standing, sensor: str) -> str:
    entry = standing.entry
    return " ".join(shown(name, "ghi_wm2" if entry.weather == FORECAST else sensor) for name in entry.inputs)


def ranking_csv(ground: Split, standings: Sequence[Standing], sensor: str) -> bytes:
    """Each score's mean and standard deviation. Errors are in the target's own unit."""
    names, text = list(standings[0].scores), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    headings = (name.replace(" ", "_").replace("-", "_") + end for name in names for end in ("", "_sd"))
    writer.writerow(("rank", "method", "input_set", "inputs", "weather", "target", "seeds", *headings))
    for place, standing in enumerate(standings, start=1):
        entry, values = standing.entry, (of(n) for n in names for of in (standing.mean, standing.spread))
        what = (entry.method, entry.input_set, inputs_text(standing, sensor), entry.weather, ground.target)
        numbers = ("" if np.isnan(value) else f"{value:.6g}" for value in values)
        writer.writerow((place, *what, len(standing.results), *numbers))
    return text.getvalue().encode()
