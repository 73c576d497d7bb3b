"""The papers' measures of error, and entries ranked by them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvtrainer.evaluate.scores import rms
from pvtrainer.papers.comparison.entries import Entry
from pvtrainer.papers.comparison.runs import Result, Task
from pvtrainer.papers.comparison.split import Split

MAPE_FLOOR = 0.05  # of the largest value: at dawn any error is a huge share


@dataclass(frozen=True)
class EntryScores:
    """An entry's results and scores, one of each for each seed."""

    entry: Entry
    results: list[Result]
    scores: Columns

    def mean(self, name: str) -> float:
        return float(self.scores[name].mean())

    def spread(self, name: str) -> float:
        """The standard deviation over seeds."""
        return float(self.scores[name].std(ddof=1)) if len(self.results) > 1 else np.nan

    @property
    def typical(self) -> Result:
        """The seed with the median RMSE."""
        return self.results[int(self.scores["rmse"].argsort()[(len(self.results) - 1) // 2])]


def measures(predicted: Floats, actual: Floats, persistence: Floats) -> dict[str, float]:
    """The `n` measures are shares of the largest actual value. What is undefined is NaN."""
    error, largest = predicted - actual, float(actual.max())
    rmse, mae, bright = rms(error), float(np.abs(error).mean()), actual > MAPE_FLOOR * largest
    covariance = float(np.mean((predicted - predicted.mean()) * (actual - actual.mean())))
    return {
        "rmse": rmse,
        "nrmse_pct": 100 * _share(rmse, largest),
        "mae": mae,
        "nmae_pct": 100 * _share(mae, largest),
        "mape_pct": 100 * _share(float(np.abs(error[bright] / actual[bright]).sum()), int(bright.sum())),
        "mbe": float(error.mean()),
        "sde": float(error.std()),
        "r2": 1 - _share(rmse**2, float(actual.var())),
        "correlation": _share(covariance, float(predicted.std() * actual.std())),
        "gain_pct": 100 * (1 - _share(rmse, rms(persistence - actual))),
    }


def predictions_in(split: Split, result: Result, rows: Ints) -> Floats:
    return result.predictions.take(split.predicted.searchsorted(rows))


def rank(split: Split, results: Sequence[tuple[Task, Result]]) -> list[EntryScores]:
    """Best mean RMSE first."""

    def scores(result: Result) -> dict[str, float]:
        def on(rows: Ints) -> dict[str, float]:
            return measures(predictions_in(split, result, rows), split.actual[rows], split.persistence[rows])

        parts = {part: on(rows) for part, rows in split.parts.items()}
        others = {f"{name} {part}": of[name] for part, of in parts.items() for name in ("r2", "mape_pct")}
        return on(split.test) | others | {"seconds": result.seconds}

    by_entry: dict[Entry, list[Result]] = {}
    for task, result in results:
        by_entry.setdefault(task.entry, []).append(result)
    ranking = []
    for entry, runs in by_entry.items():
        rows = [scores(result) for result in runs]
        ranking.append(EntryScores(entry, runs, {n: np.array([row[n] for row in rows]) for n in rows[0]}))
    return sorted(ranking, key=lambda scored: scored.mean("rmse"))


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 1e-12 else np.nan
