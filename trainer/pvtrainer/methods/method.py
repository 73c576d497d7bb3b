"""A method: a learner, its input sets and its scaling. Fitted, it maps named columns to named columns."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Columns, Floats
from pvedge.model.network import Layer, Network, standardise
from pvtrainer.methods.days import DayPlan
from pvtrainer.methods.inputs import InputSets
from pvtrainer.methods.learner import Fitted, Job, Learner


@dataclass(frozen=True)
class Method:
    learner: Learner
    input_sets: InputSets
    low: float = 0.0  # inputs and targets are scaled to span this to 1
    whole_day: DayPlan | None = None
    servable: bool = True


@dataclass(frozen=True)
class Regression:
    """`shell` has the names and the scaling. It centres inputs on their means, so that a failed sensor
    reads as its mean, and `shift` takes them from there to the paper's range.
    """

    shell: Network
    shift: Floats
    fitted: Fitted

    def predict(self, columns: Columns) -> Columns:
        shell = self.shell
        x = standardise(columns, shell.inputs, shell.input_mean, shell.input_scale) + self.shift
        y = self.fitted.predict(x) * shell.output_scale.astype(float) + shell.output_mean
        return dict(zip(shell.outputs, y.T, strict=True))

    def network(self) -> Network:
        assert self.fitted.export is not None
        first, *rest = self.fitted.export()
        if first.activation == "gaussian":
            first = Layer(first.weights - self.shift[:, None], first.bias, "gaussian")
        else:
            first = Layer(first.weights, first.bias + self.shift @ first.weights, first.activation)
        return replace(self.shell, branches=((first, *rest),))


def fit_method(method: Method, inputs: Columns, targets: Columns, job: Job) -> Regression:
    """Inputs may have gaps, and targets may not."""
    x, y = (np.column_stack(list(columns.values())) for columns in (inputs, targets))
    mean, (zero, scale), (y_zero, y_scale) = np.nanmean(x, axis=0), _span(x, method.low), _span(y, method.low)
    shell = Network(tuple(inputs), tuple(targets), mean.astype(np.float32), scale, y_zero, y_scale, ())
    shift = (shell.input_mean - zero) / scale
    x = standardise(inputs, shell.inputs, shell.input_mean, scale) + shift
    return Regression(shell, shift, method.learner.fit(x, ((y - y_zero) / y_scale).astype(np.float32), job))


def _span(values: Floats, low: float) -> tuple[Floats, Floats]:
    """The zero and the unit that put each column between `low` and 1."""
    least, most = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    scale = np.where(most > least, most - least, 1) / (1 - low)
    return (least - low * scale).astype(np.float32), scale.astype(np.float32)
