"""A method: a learner, its input sets and its scaling. Fitted, it maps named columns to named columns."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Columns, Floats
from pvedge.model.network import INPUT_LIMIT, Layer, Network, standardise
from pvtrainer.papers.methods.days import DayPlan
from pvtrainer.papers.methods.inputs import InputSets
from pvtrainer.papers.methods.learner import Fitted, Job, Learner


@dataclass(frozen=True)
class Method:
    learner: Learner
    input_sets: InputSets
    low: float = 0.0  # inputs and targets are scaled to span this to 1
    whole_day: DayPlan | None = None
    servable: bool = True
    window_hours: int = 1  # it reads the target's hour and those before it


@dataclass(frozen=True)
class Regression:
    """`shell` has the names and the gateway's scaling, which `gain` and `shift` take to the paper's."""

    shell: Network
    gain: Floats
    shift: Floats
    fitted: Fitted

    def predict(self, columns: Columns) -> Columns:
        x = _standardised(self.shell, columns) * self.gain + self.shift
        y = self.fitted.predict(x) * self.shell.output_scale.astype(float) + self.shell.output_mean
        return dict(zip(self.shell.outputs, y.T, strict=True))

    def network(self) -> Network:
        assert self.fitted.export is not None
        first, *rest = self.fitted.export()
        if first.activation == "gaussian":
            return replace(self.shell, branches=((Layer(np.diag(self.gain), self.shift), first, *rest),))
        weights, bias = self.gain[:, None] * first.weights, first.bias + self.shift @ first.weights
        return replace(self.shell, branches=((Layer(weights, bias, first.activation), *rest),))


def fit_method(method: Method, inputs: Columns, targets: Columns, job: Job) -> Regression:
    """Inputs may have gaps, and targets may not."""
    x, y = (np.column_stack(list(columns.values())) for columns in (inputs, targets))
    (zero, unit), (y_zero, y_unit) = _span(x, method.low), _span(y, method.low)
    # The gateway reads a failed sensor as the centre, and holds inputs within INPUT_LIMIT scales of it.
    # That limit is put to use for the month: one outside a short history reads as the nearest within it.
    is_month = [name == "month" for name in inputs]
    least, most = np.nanmin(x, axis=0), np.nanmax(x, axis=0)
    centre = np.where(is_month, (least + most) / 2, np.nanmean(x, axis=0)).astype(np.float32)
    scale = np.where(is_month, (most - least + 1e-6) / (2 * INPUT_LIMIT), unit).astype(np.float32)
    shell = Network(tuple(inputs), tuple(targets), centre, scale, y_zero, y_unit, ())
    gain, shift = np.asarray([scale, centre - zero]) / unit
    cases = _standardised(shell, inputs) * gain + shift, ((y - y_zero) / y_unit).astype(np.float32)
    return Regression(shell, gain, shift, method.learner.fit(*cases, job))


def _standardised(shell: Network, columns: Columns) -> Floats:
    return standardise(columns, shell.inputs, shell.input_mean, shell.input_scale)


def _span(values: Floats, low: float) -> tuple[Floats, Floats]:
    """The zero and the unit that put each column between `low` and 1."""
    least, most = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    scale = np.where(most > least, most - least, 1) / (1 - low)
    return (least - low * scale).astype(np.float32), scale.astype(np.float32)
