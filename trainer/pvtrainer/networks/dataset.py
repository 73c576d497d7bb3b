"""Named columns as standardised matrices, and fitted branches back as a Network."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pvedge.arrays import Bools, Columns, Floats, Ints
from pvedge.model.network import Layer, Network, standardise
from pvtrainer.networks.gradient import Branch, Cases, Shape


@dataclass(frozen=True)
class Dataset:
    """`shell` is a network with the names and the scaling, and no branches yet."""

    shell: Network
    cases: Cases
    folds: Ints

    def rows(self, chosen: Bools | Ints) -> Cases:
        return Cases(self.cases.x[chosen], self.cases.y[chosen], self.cases.weights[chosen])

    def only(self, inputs: Sequence[str]) -> "Dataset":
        kept = [place for place, name in enumerate(self.shell.inputs) if name in inputs]
        names = tuple(self.shell.inputs[place] for place in kept)
        mean, scale = self.shell.input_mean[kept], self.shell.input_scale[kept]
        shell = replace(self.shell, inputs=names, input_mean=mean, input_scale=scale)
        return Dataset(shell, replace(self.cases, x=np.ascontiguousarray(self.cases.x[:, kept])), self.folds)

    def size(self, shape: Shape) -> int:
        """The weights and biases of one branch of that shape."""
        widths = (len(self.shell.inputs), *shape.sizes, len(self.shell.outputs))
        return sum((fan_in + 1) * units for fan_in, units in pairwise(widths))

    def network(self, members: Sequence[Branch], *others: Branch) -> Network:
        """The mean of `members`, plus `others`."""
        return replace(self.shell, branches=(*others, *(scaled(m, 1 / len(members)) for m in members)))


def make_dataset(inputs: Columns, targets: Columns, weights: Floats, folds: Ints, *, centre: bool) -> Dataset:
    """Inputs that never vary are left out. `weights` has one column, or one for each target."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a column may be wholly unknown
        moments = {name: (np.nanmean(values), np.nanstd(values)) for name, values in inputs.items()}
    moments = {name: (mean, spread) for name, (mean, spread) in moments.items() if spread > 1e-6}
    mean, scale = np.array(list(moments.values()), dtype=np.float32).reshape(-1, 2).T
    # A rare flag would otherwise stand many deviations out, and be clipped.
    scale = np.maximum(scale, [0.3 if np.isin(inputs[name][:999], (0, 1)).all() else 0 for name in moments])
    scale = scale.astype(np.float32)
    y = np.array(list(targets.values())).T
    weights = np.where(np.isnan(y), 0.0, weights)
    y = np.nan_to_num(y)
    mass = np.maximum(weights.sum(axis=0), 1e-12)
    y_mean = (y * weights).sum(axis=0) / mass * centre
    y_scale = np.maximum(np.sqrt(((y - y_mean) ** 2 * weights).sum(axis=0) / mass), 1e-9)
    shell = Network(
        tuple(moments), tuple(targets), mean, scale, y_mean.astype(np.float32), y_scale.astype(np.float32), ()
    )
    return scaled_dataset(shell, inputs, targets, weights, folds)


def scaled_dataset(
    shell: Network, inputs: Columns, targets: Columns, weights: Floats, folds: Ints
) -> Dataset:
    """The rows at a scaling that is already settled."""
    x = standardise(inputs, shell.inputs, shell.input_mean, shell.input_scale)
    y = (np.array([targets[name] for name in shell.outputs]).T - shell.output_mean) / shell.output_scale
    weights = np.where(np.isnan(y), 0.0, weights)
    return Dataset(shell, Cases(x, np.nan_to_num(y).astype(np.float32), weights.astype(np.float32)), folds)


def scaled(branch: Branch, factor: float | Floats) -> Branch:
    """The branch with its outputs multiplied."""
    *hidden, last = branch
    return (
        *hidden,
        Layer((last.weights * factor).astype(np.float32), (last.bias * factor).astype(np.float32)),
    )
