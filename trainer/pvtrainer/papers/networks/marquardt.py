"""Levenberg-Marquardt, stopped early, with or without MacKay's Bayesian regularisation."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.linalg import blas, lapack

from pvedge.arrays import Floats
from pvtrainer.papers.networks.stack import Stack

_LEAST_DAMPING, _MOST_DAMPING = 1e-7, 1e8
# A fit has stalled when this many epochs have not lowered its error by this share.
_PATIENCE, _GAIN = 6, 0.002
_WATCHED = 7  # early stopping keeps every seventh case out of the fit


def fit_marquardt(
    stack: Stack, x: Floats, y: Floats, *, bayesian: bool, damping: float, epochs: int, seed: int
) -> Floats:
    """The weights that did best on the cases kept out.

    Those cases also watch over a regularised fit. With more weights than cases and a few wild readings,
    its decay can shrink without end, and its error on the fitted cases never stalls.
    """
    watched = np.arange(len(x)) % _WATCHED == _WATCHED // 2
    x_fit, y_fit, x_watch, y_watch = (
        np.ascontiguousarray(values[rows].T, np.float32) for rows in (~watched, watched) for values in (x, y)
    )
    best = stack.initial(np.random.default_rng(seed))
    errors: list[float] = []
    for values in islice(descend(stack, best, x_fit, y_fit, bayesian, damping), epochs):
        errors.append(_squares(stack.forward(values, x_watch)[1][-1] - y_watch))
        if errors[-1] == min(errors):
            best = values
        if len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) > (1 - _GAIN) * min(errors[:-_PATIENCE]):
            break
    return best


def descend(
    stack: Stack, values: Floats, x: Floats, y: Floats, bayesian: bool, damping: float
) -> Iterator[Floats]:
    """The weights after each epoch, until no step helps.

    It minimises `errors² + decay * weights²`, where the decay is MacKay's alpha over beta.
    """
    slopes = np.empty((len(values), *y.shape), np.float32)
    jacobian, decay = slopes.reshape(len(values), -1), 0.0
    reads, sums = stack.forward(values, x)
    while True:
        stack.jacobian(values, reads, sums, slopes)
        error = (sums[-1] - y).ravel()
        cost = _squares(error) + decay * _squares(values)
        curvature, gradient = blas.ssyrk(1.0, jacobian.T, trans=1, lower=1), jacobian @ error + decay * values
        while True:
            damping = max(damping, _LEAST_DAMPING)
            if damping > _MOST_DAMPING:
                return
            damped = curvature.copy(order="F")
            damped[np.diag_indices(len(values))] += decay + damping
            factor, failed = lapack.spotrf(damped, lower=1, clean=0, overwrite_a=1)
            if not failed:
                trial = values - lapack.spotrs(factor, gradient, lower=1)[0]
                with np.errstate(over="ignore", invalid="ignore"):
                    reads, sums = stack.forward(trial, x)
                    squares = _squares(sums[-1] - y)
                if squares + decay * _squares(trial) < cost:
                    break
            damping *= 5
        values = trial
        yield values
        if bayesian:
            # The effective number of weights, from the factor at hand: exact once the damping has died away.
            inverse = lapack.strtri(factor, lower=1, overwrite_c=1)[0]
            effective = float(np.clip(len(values) - (decay + damping) * _squares(inverse), 1, 0.9 * y.size))
            decay = effective * squares / ((y.size - effective) * _squares(values))
        damping /= 3


def _squares(values: Floats) -> float:
    flat = values.ravel(order="K")
    return float(flat @ flat)
