"""A comparison as one page."""

from collections.abc import Sequence
from pathlib import Path

from pvtrainer.papers.comparison import charts
from pvtrainer.papers.comparison.scores import MAPE_FLOOR, EntryScores
from pvtrainer.papers.comparison.split import Split
from pvtrainer.papers.comparison.tables import inputs_table, inputs_text, legend, ranking_table
from pvtrainer.report.drawing import data_uri
from pvtrainer.report.page import Section, write_page

_MEASURES = (
    "nRMSE and nMAE are shares of the largest test value. MBE is the mean of predicted less measured, "
    f"and SDE its standard deviation. MAPE leaves out rows under {MAPE_FLOOR:.0%} of the largest. "
    "Time is for one seed."
)


def write_comparison(
    path: Path, title: str, split: Split, ranking: Sequence[EntryScores], sensor: str, notes: Sequence[str]
) -> None:
    def best(most: int) -> str:
        return f" The best {most} are shown." * (len(ranking) > most)

    sections = [
        Section("Ranking", table=ranking_table(split, ranking), items=[*legend(ranking), _MEASURES]),
        *([Section("Notes", items=notes)] if notes else []),
    ]
    if any(scored.typical.curve.size for scored in ranking[: charts.MOST_SHOWN]):
        text = (
            "Each search's own error, on training rows, for the median seed (a whole-day method's last day)."
        )
        picture = data_uri(charts.convergence_chart(split, ranking))
        sections.append(Section("Convergence", text + best(charts.MOST_SHOWN), picture))
    sections += [
        Section(
            "Predicted against measured",
            "The test rows, for the seed with the median RMSE." + best(charts.MOST_SCATTERS),
            data_uri(charts.scatter_chart(split, ranking)),
        ),
        Section(
            "Spread",
            "Over seeds, and over the test rows of the median seed." + best(charts.MOST_SHOWN),
            data_uri(charts.violin_chart(split, ranking)),
        ),
        Section("Heat map", "nRMSE in percent. Paler is better.", data_uri(charts.heat_map(split, ranking))),
        Section(
            "Taylor diagram",
            "Nearer the star is better: the arcs around it are SDE over the measured standard deviation."
            + best(charts.MOST_SHOWN),
            data_uri(charts.taylor_chart(split, ranking)),
        ),
        Section(
            "Inputs",
            "What each tells of the target, in the training rows.",
            table=inputs_table(split, sensor),
        ),
        Section(
            "Models",
            "As fitted with the median seed.",
            items=[
                f"{s.entry.label}: {s.typical.description}; reads {inputs_text(s, sensor)}" for s in ranking
            ],
        ),
    ]
    write_page(path, title, split.description, sections)
