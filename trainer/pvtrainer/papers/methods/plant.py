"""A published method as a bundle's plant model."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pvedge.arrays import Ints, first_known
from pvedge.errors import InputError
from pvedge.intervals import Intervals
from pvedge.model.model import Model
from pvedge.model.plant import plant_inputs
from pvtrainer.networks.gradient import Shape
from pvtrainer.papers.methods.inputs import SUN, richest_set, supplied
from pvtrainer.papers.methods.learner import Job
from pvtrainer.papers.methods.method import fit_method
from pvtrainer.papers.methods.papers import METHODS
from pvtrainer.training.architecture import Design, Found, SearchPlan
from pvtrainer.training.pipeline import PlantFitter
from pvtrainer.training.plant import PlantFit, paired_rows
from pvtrainer.workers import Workers

_MOST_HISTORY = 20_000  # evaluations that the manifest lists


@dataclass(frozen=True)
class _Recipe(Design):
    words: str

    def describe(self) -> str:
        return self.words


def plant_fitter(name: str, published: bool) -> PlantFitter:
    if not METHODS[name].servable:
        raise InputError(
            f"--method {name}: is for comparison only, since the gateway runs only MLP and RBF networks; "
            f"use `pvtrainer compare --method {name}`, or choose another method"
        )
    return partial(_fit, name, published)


def _fit(
    name: str,
    published: bool,
    frame: Intervals,
    model: Model,
    _days: Ints,
    plan: SearchPlan,
    workers: Workers,
) -> PlantFit:
    method, rows = METHODS[name], paired_rows(frame)
    columns = {n: values[rows] for n, values in plant_inputs(frame, model, frame.get("sensed_wm2")).items()}
    label, inputs = richest_set(method.input_sets, supplied(columns))
    power_w = frame.get("metered_power_w")[rows]
    targets = {"power_w": power_w}
    if "current_a" in model.curves:  # both outputs share their cases, so power bridges a gap in the current
        implied_a = power_w * frame.get("clear_current_a")[rows] / frame.get("clear_power_w")[rows]
        targets["current_a"] = first_known(frame.get("metered_current_a")[rows], implied_a)
    progress = partial(workers.progress, f"Fitting {name}")
    progress(0)
    job = Job(plan.seed, published, workers=workers, progress=progress)
    fit = fit_method(method, {n: columns[n] for n in inputs}, targets, job)
    progress(1)
    named = ", ".join(str(model.sensor) if n == SUN else n for n in inputs)
    heading = f"inputs {label}".strip()
    words = f"{name}{' as published' * published}, {fit.fitted.description}, {heading}: {named}"
    if method.whole_day:
        words += " (its network alone: only `pvtrainer compare` predicts whole days from similar days)"
    spread = max(float(np.std(power_w) / fit.shell.output_scale[0]), 1e-9)
    history = fit.fitted.in_units(1 / spread).history[:_MOST_HISTORY]
    found = Found(_Recipe(Shape((), "linear", 0), inputs, words), history, fit.fitted.abandoned)
    return PlantFit(fit.network(), found, rows[:0], {})  # the tracking network validates it
