"""The plots that the papers compare their methods with."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.stats import gaussian_kde

from pvtrainer.papers.comparison.scores import EntryScores, measures, predictions_in
from pvtrainer.papers.comparison.split import FORECAST, Split
from pvtrainer.papers.comparison.tables import target_unit
from pvtrainer.report.drawing import MEASURED, MUTED, panels

MOST_SHOWN, MOST_SCATTERS = 20, 6
# Ten strong colours, then their pale twins.
_COLOURS = [colormaps["tab20"](n) for n in (*range(0, 20, 2), *range(1, 20, 2))]


def convergence_chart(split: Split, ranking: Sequence[EntryScores]) -> Figure:
    (figure, ((axes,),)), (unit, size) = panels(1, height=4.4), target_unit(split)
    for scored, colour in zip(ranking, _COLOURS, strict=False):
        evaluations, errors = scored.typical.curve
        if len(errors):
            axes.step(evaluations, errors / size, where="post", color=colour, label=scored.entry.label)
    axes.set(xscale="log", yscale="log", xlabel="Evaluations", ylabel=f"Best RMSE so far, {unit}")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    figure.legend(loc="outside right upper", frameon=False, fontsize=8)
    return figure


def scatter_chart(split: Split, ranking: Sequence[EntryScores]) -> Figure:
    ranking, (unit, size) = ranking[:MOST_SCATTERS], target_unit(split)
    figure, grid = panels(3, -(-len(ranking) // 3), 3.2)
    actual = split.actual[split.test] / size
    for axes, scored, colour in zip(grid.flat, ranking, _COLOURS, strict=False):
        predicted = predictions_in(split, scored.typical, split.test) / size
        axes.plot(actual, predicted, ".", color=colour, markersize=4, alpha=min(1, 15 / np.sqrt(len(actual))))
        axes.axline((actual.min(),) * 2, slope=1, color=MEASURED, linewidth=0.8)
        axes.set(xlabel=f"Measured, {unit}", ylabel=f"Predicted, {unit}")
        axes.set_title(scored.entry.label, fontsize=10)
    for axes in grid.flat[len(ranking) :]:
        axes.set_visible(False)
    return figure


def violin_chart(split: Split, ranking: Sequence[EntryScores]) -> Figure:
    ranking, (unit, size) = ranking[:MOST_SHOWN], target_unit(split)
    figure, ((seeds, rows),) = panels(2, height=1.0 + 0.32 * len(ranking), sharey=True)
    for place, (scored, colour) in enumerate(zip(ranking, _COLOURS, strict=False)):
        errors = predictions_in(split, scored.typical, split.test) - split.actual[split.test]
        for axes, values in ((seeds, scored.scores["rmse"] / size), (rows, errors / size)):
            if values.std() > 1e-6 * np.abs(values).max():
                along = np.linspace(values.min(), values.max(), 120)
                width = gaussian_kde(values)(along)
                width *= 0.42 / width.max()
                axes.fill_between(along, place - width, place + width, color=colour, alpha=0.6, linewidth=0)
        seeds.plot(scored.scores["rmse"] / size, np.full(len(scored.results), place), ".", color=MEASURED)
    seeds.set_yticks(range(len(ranking)), [scored.entry.label for scored in ranking])
    seeds.set(xlabel=f"RMSE of each seed, {unit}", ylim=(len(ranking) - 0.4, -0.6))
    rows.set(xlabel=f"Predicted less measured, {unit}")
    return figure


def heat_map(split: Split, ranking: Sequence[EntryScores]) -> Figure:
    """By input set where there are several to a method, and otherwise by the level of the output."""
    methods = list(dict.fromkeys(scored.entry.method for scored in ranking))
    if len(methods) < sum(scored.entry.weather != FORECAST for scored in ranking):
        ranking = [scored for scored in ranking if scored.entry.input_set]
        labels = list(dict.fromkeys(scored.entry.method for scored in ranking))
        titles = sorted({scored.entry.input_set for scored in ranking}, key=lambda n: (n[0], int(n[1:])))
        cells, across = np.full((len(labels), len(titles)), np.nan), "Input set"
        for s in ranking:
            cells[labels.index(s.entry.method), titles.index(s.entry.input_set)] = s.mean("nrmse_pct")
    else:
        labels, across = (
            [scored.entry.label for scored in ranking],
            "Measured, as a share of the largest",
        )
        actual = split.actual[split.test]
        largest = max(actual.max(), 1e-9)
        fifths = np.minimum(5 * actual // largest, 4)
        titles = [f"{20 * n:.0f} to {20 * n + 20:.0f}%" for n in np.unique(fifths)]
        errors = (
            np.array([[predictions_in(split, r, split.test) for r in s.results] for s in ranking]) - actual
        )
        squares = np.array([(errors[..., fifths == n] ** 2).mean(axis=2) for n in np.unique(fifths)])
        cells = 100 * np.sqrt(squares).mean(axis=2).T / largest
    figure, ((axes,),) = panels(1, height=1.0 + 0.3 * len(labels))
    low, high = np.nanquantile(cells, [0, 0.9])
    axes.imshow(cells, cmap="Oranges", aspect="auto", vmin=low, vmax=low + 1.5 * (high - low) + 1e-9)
    for (row, column), value in np.ndenumerate(cells):
        colour = "white" if value > high else MEASURED
        axes.text(
            column, row, f"{value:.1f}".replace("nan", ""), ha="center", va="center", color=colour, size=9
        )
    axes.set(xticks=range(len(titles)), xticklabels=titles, xlabel=across)
    axes.set(yticks=range(len(labels)), yticklabels=labels)
    axes.grid(visible=False)
    return figure


def taylor_chart(split: Split, ranking: Sequence[EntryScores]) -> Figure:
    """Radius is the standard deviation over the measured one, and the angle's cosine is the correlation."""
    figure = Figure(figsize=(10, 5.6))
    axes, actual, angles, radii = (
        figure.add_axes((0.05, 0.11, 0.62, 0.83), projection="polar"),
        split.actual[split.test],
        [0.0],
        [1.0],
    )
    for scored, colour in zip(ranking, _COLOURS, strict=False):
        predicted = predictions_in(split, scored.typical, split.test)
        angles.append(
            np.arccos(np.nan_to_num(measures(predicted, actual, actual)["correlation"]).clip(-1, 1))
        )
        radii.append(predicted.std() / max(actual.std(), 1e-9))
        axes.plot(angles[-1], radii[-1], "o", color=colour, label=scored.entry.label, clip_on=False)
    axes.plot(0, 1, "*", color=MEASURED, markersize=13, label="measured", clip_on=False)
    widest, outermost = np.pi if max(angles) > np.pi / 2 else np.pi / 2, max(1.25, 1.1 * max(radii))
    angle, radius = np.meshgrid(np.linspace(0, widest, 90), np.linspace(0, outermost, 90))
    apart = np.sqrt(np.abs(1 + radius**2 - 2 * radius * np.cos(angle)))
    axes.clabel(
        axes.contour(angle, radius, apart, [0.1, 0.25, 0.5, 0.75, 1], colors=MUTED, linewidths=0.6),
        fontsize=8,
    )
    ticks = np.array([0.99, 0.95, 0.9, 0.8, 0.6, 0.4, 0.2, 0, -0.5, -0.9])
    ticks = ticks[np.arccos(ticks) <= widest]
    axes.set_xticks(np.arccos(ticks), [f"{tick:g}" for tick in ticks])
    axes.set(xlim=(0, widest), ylim=(0, outermost))
    axes.grid(color="#e6e9ed")
    figure.text(
        0.36, 0.02, "Standard deviation over the measured one; correlation along the rim", ha="center"
    )
    figure.legend(loc="upper right", frameon=False, fontsize=9)
    return figure
