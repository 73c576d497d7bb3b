"""Runs each entry once for each seed. A finished run is saved, so an interrupted comparison resumes."""

import hashlib
import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from pvedge.arrays import Columns, Floats, Ints, latest, take
from pvedge.files import atomic_write
from pvtrainer.papers.comparison.entries import Entry
from pvtrainer.papers.comparison.split import Split
from pvtrainer.papers.methods.days import HOURS, predict_day
from pvtrainer.papers.methods.learner import Fitted, Job
from pvtrainer.papers.methods.method import fit_method
from pvtrainer.papers.methods.papers import METHODS
from pvtrainer.workers import Workers

STAGE = "Running the methods"
_CURVE_POINTS = 120


@dataclass(frozen=True)
class Result:
    predictions: Floats  # in `Split.predicted`
    curve: Floats  # (evaluations and the best RMSE by then, point); empty without a search
    seconds: float
    description: str


@dataclass(frozen=True)
class Task:
    entry: Entry
    seed: int
    published: bool
    path: Path


def list_tasks(
    split: Split, entries: Sequence[Entry], seeds: int, published: bool, folder: Path
) -> list[Task]:
    """A task's file is named for all that its result depends on, so a stale one is never taken for it."""
    data = hashlib.sha256(repr((version("pvedge"), split.target, list(split.inputs))).encode())
    tables = [table for days in split.days.values() for table in (days.power_w, *days.weather.values())]
    for values in (split.actual, split.training, split.predicted, *split.inputs.values(), *tables):
        data.update(np.nan_to_num(values, nan=-1e30).tobytes())

    def task(entry: Entry, seed: int) -> Task:
        key = repr((data.hexdigest(), entry, METHODS[entry.method], seed, published))
        name = f"{entry.method}-{seed}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.npz"
        return Task(entry, seed, published, folder / name)

    return [task(entry, seed) for seed in range(seeds) for entry in entries]


def saved_result(task: Task) -> Result | None:
    """None where it has not run, or its file is damaged."""
    try:
        with task.path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            return Result(
                saved["predictions"], saved["curve"], float(saved["seconds"]), str(saved["description"])
            )
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
        return None


def run_tasks(split: Split, tasks: Sequence[Task], workers: Workers) -> list[Result]:
    workers.progress(STAGE, 0)
    if len(tasks) == 1:  # then its candidates share the cores
        return [_run(split, tasks[0], workers)]
    return workers.map(_run, ((split, task) for task in tasks), STAGE)


def _run(split: Split, task: Task, workers: Workers | None = None) -> Result:
    workers, start_s = workers or Workers(), time.perf_counter()
    job = Job(task.seed, task.published, workers=workers, progress=partial(workers.progress, STAGE))
    predict = _whole_days if METHODS[task.entry.method].whole_day else _rows
    predictions, fitted = predict(split, task.entry, job)
    history = np.array(fitted.history)
    places = np.unique(np.geomspace(1, len(history), _CURVE_POINTS).round()) if len(history) else history
    curve = np.array([places, history[places.astype(int) - 1]])
    # No plant gives less than nothing, and the gateway would not say so.
    result = Result(predictions.clip(0), curve, time.perf_counter() - start_s, fitted.description)
    with atomic_write(task.path) as file:
        np.savez(file, **vars(result))
    return result


def _rows(split: Split, entry: Entry, job: Job) -> tuple[Floats, Fitted]:
    hours = METHODS[entry.method].window_hours
    training, predicted = (
        windowed(split, entry.inputs, rows, hours) for rows in (split.training, split.predicted)
    )
    fit = fit_method(METHODS[entry.method], training, {split.target: split.actual[split.training]}, job)
    return fit.predict(predicted)[split.target], fit.fitted.in_units(float(fit.shell.output_scale[0]))


def windowed(split: Split, names: Sequence[str], rows: Ints, hours: int) -> Columns:
    """Each input at `rows`, after the same for each earlier hour of the window, oldest first.

    An earlier hour without a reading, as where a logger sleeps at night, takes the last one before it.
    """
    held = {name: take(split.inputs[name], latest(~np.isnan(split.inputs[name]))) for name in names}
    lags = range(hours - 1, 0, -1)
    earlier = {f"{name} {lag} h before": take(held[name], rows - lag) for lag in lags for name in names}
    return earlier | {name: split.inputs[name][rows] for name in names}


def _whole_days(split: Split, entry: Entry, job: Job) -> tuple[Floats, Fitted]:
    """The curve and the description are those of the last day's fit."""
    method, days = METHODS[entry.method], split.days[entry.weather]
    assert method.whole_day is not None
    power_w, test_days = np.zeros((len(days.months), 24)), np.unique(split.test // 24).tolist()
    for done, day in enumerate(test_days, start=1):
        quiet = Job(job.seed * len(power_w) + day, job.published)
        power_w[day, HOURS], fitted = predict_day(method.learner, method.whole_day, days, day, quiet)
        job.progress(done / len(test_days))
    return power_w.ravel()[split.predicted], fitted
