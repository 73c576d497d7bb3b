"""The compiled loops of training, against the numpy arithmetic that the gateway runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pvedge.model.network import ACTIVATIONS, Layer, run_branch
from pvtrainer.networks import compiled
from pvtrainer.networks.gradient import Cases, Shape, backpropagate, initial_branch


@pytest.mark.parametrize("name", compiled.CODES)
def test_an_activation_is_the_gateways(name):
    far = [] if name == "sine" else [-1e30, 1e30]
    sums = np.array([*np.linspace(-10, 10, 100_001), *far, np.nan], np.float32)
    outputs = np.empty_like(sums)
    compiled.activate(compiled.CODES[name], sums, outputs)
    assert_allclose(outputs, ACTIVATIONS[name](sums.astype(float)), rtol=0, atol=2e-6)


@pytest.mark.parametrize("name", ["relu", "tanh", "sigmoid", "sine", "gaussian"])
def test_the_gradient_is_the_slope_of_the_loss(name):
    rng = np.random.default_rng(0)
    cases = Cases(*(rng.random((20, width), np.float32) for width in (3, 2, 2)))
    branch = initial_branch(Shape((5,) if name == "gaussian" else (5, 4), name, 0), cases, rng)
    slopes = tuple(Layer(np.zeros_like(own.weights), np.zeros_like(own.bias)) for own in branch)
    backpropagate(branch, slopes, cases, "squared")
    exact = tuple(Layer(own.weights.astype(float), own.bias.astype(float), own.activation) for own in branch)

    def loss():
        return (cases.weights * (run_branch(exact, cases.x.astype(float)) - cases.y) ** 2).sum() / 2

    for layer, slope in zip(exact, slopes, strict=True):
        for values, found in ((layer.weights, slope.weights), (layer.bias, slope.bias)):
            for place in np.ndindex(values.shape):
                before = loss()
                values[place] += 1e-7
                assert (loss() - before) / 1e-7 == pytest.approx(found[place], rel=1e-3, abs=1e-4)


def test_adams_step():
    values, gradient, pace, decay = np.array([[1, 1], [2, -3], [1, 0.5], [0, 0.1]], np.float32)
    moments = np.zeros((2, 2), np.float32)
    compiled.adam_step(values, gradient, moments, pace, decay, 0.1, 1.0)
    assert_allclose(moments, [[0.2, -0.3], [4, 9]], rtol=1e-6)
    assert_allclose(values, [1 - 0.1 * 0.1, 1 - 0.1 * (-0.05 + 0.1)], rtol=1e-6)


def test_the_group_lasso_shortens_rows_and_switches_a_short_one_off():
    weights = np.array([[3, 4], [0.3, -0.4]], np.float32)
    compiled.shrink_rows(weights, 1.0)
    assert_allclose(weights, [[2.4, 3.2], [0, 0]], rtol=1e-6)
