"""The TFLite writer, in a real runtime."""

from itertools import pairwise

import numpy as np
import pytest
import tflite

from pvedge.errors import RunError
from pvedge.model.inference import tflite_runner
from pvedge.model.network import Layer, Network, forward
from pvtrainer.export.lowering import to_tflite
from pvtrainer.export.quantise import AUTO, choose_export, try_precisions

# Of the outputs' range.
WORST = {"float32": 1e-5, "float16": 1e-3, "int8-weights": 0.02, "int8": 0.06}
X = np.random.default_rng(0).normal(size=(200, 5)).astype(np.float32)


def network(*activations, sizes=(40, 12)):
    """One branch for each activation."""
    rng, branches = np.random.default_rng(1), []
    for activation in activations:
        widths = (5, *sizes[: 1 if activation == "gaussian" else 2], 2)
        layers = []
        for fan_in, units in pairwise(widths):
            weights, bias = rng.normal(0, fan_in**-0.5, (fan_in, units)), rng.normal(0, 0.3, units)
            kind = "linear" if units == 2 else activation
            bias = rng.uniform(0.1, 0.4, units) if kind == "gaussian" else bias
            layers.append(Layer(weights.astype(np.float32), bias.astype(np.float32), kind))
        branches.append(tuple(layers))
    scaling = (np.zeros(5), np.ones(5), np.zeros(2), np.ones(2))
    return Network(tuple("abcde"), ("y", "z"), *scaling, tuple(branches))


@pytest.mark.parametrize("precision", WORST)
@pytest.mark.parametrize(
    "kinds", ["linear", "relu", "tanh", "sigmoid", "sine", "gaussian", "gaussian relu gaussian sine linear"]
)
def test_every_kind_of_network_agrees_with_numpy(precision, kinds):
    net = network(*kinds.split())
    expected, run = forward(net, X), tflite_runner(to_tflite(net, precision, X))
    assert np.abs(run(X) - expected).max() < WORST[precision] * np.ptp(expected)
    np.testing.assert_array_equal(run(X[70:71]), run(X)[70:71])


@pytest.mark.parametrize(
    ("precision", "kind"), [("float16", "FLOAT16"), ("int8-weights", "INT8"), ("int8", "INT8")]
)
def test_weights_are_stored_small_and_aligned(precision, kind):
    content = to_tflite(network("relu"), precision, X)
    model = tflite.Model.GetRootAs(content)
    tensors = [model.Subgraphs(0).Tensors(n) for n in range(model.Subgraphs(0).TensorsLength())]
    matrices = [tensor for tensor in tensors if tensor.Buffer() and tensor.ShapeLength() == 2]
    assert [tensor.Type() for tensor in matrices] == [getattr(tflite.TensorType, kind)] * 3
    assert all(content.find(model.Buffers(t.Buffer()).DataAsNumpy().tobytes()) % 16 == 0 for t in matrices)


@pytest.mark.parametrize(("noise", "expected"), [(10, "int8"), (0.01, "float16"), (1e-5, "float32")])
def test_the_default_is_the_smallest_that_costs_under_half_a_percent(noise, expected):
    net = network("relu", sizes=(128, 64))
    truth = forward(net, X)[:, 0] + np.random.default_rng(2).normal(0, noise, len(X))

    def cost(infer):
        forecast = infer("net", dict(zip(net.inputs, X.T, strict=True)))["y"]
        return np.std(forecast - truth) / np.std(forward(net, X)[:, 0] - truth) - 1

    exports = try_precisions({"net": net}, cost)
    assert choose_export(exports, AUTO).precision.startswith(expected)
    assert choose_export(exports, "int8").precision == "int8"


def test_an_export_that_disagrees_with_numpy_is_never_chosen():
    net = network("relu")
    net.branches[0][0].weights[0, 0], net.branches[0][1].weights[0] = 1e4, 0  # takes all of int8's range
    exports = try_precisions({"net": net}, lambda infer: 0.0)
    assert choose_export(exports, AUTO).precision == "float16"
    with pytest.raises(RunError, match="higher precision"):
        choose_export(exports, "int8-weights")
