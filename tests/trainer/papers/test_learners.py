"""The learners that the published methods are made of."""

from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvedge.model.inference import tflite_runner
from pvedge.model.network import predict, run_branch
from pvtrainer.export.lowering import to_tflite
from pvtrainer.papers.methods.inputs import (
    F_SETS,
    SUN,
    TUPLES,
    rank_inputs,
    richest_set,
    supplied,
    usable_sets,
)
from pvtrainer.papers.methods.learner import Fitted, Job, as_fitted
from pvtrainer.papers.methods.learners import Descent, Elm, Forest, Lssvm, Mlp, Polynomial, Rbf, Svr
from pvtrainer.papers.methods.method import Method, fit_method
from pvtrainer.papers.methods.papers import METHODS
from pvtrainer.papers.methods.searches import Effort, Tuned, WeightSearch
from pvtrainer.papers.networks.kernels import MOST_SUPPORT_VECTORS, fit_lssvm
from pvtrainer.papers.networks.marquardt import descend
from pvtrainer.papers.networks.population import Perceptron, Radial
from pvtrainer.papers.networks.stack import Stack
from pvtrainer.search.space import Real, integers

ACTIVATIONS = st.sampled_from(["sigmoid", "tanh", "sine", "relu"])
SIZES = st.integers(1, 4)


def plant(count, seed=0):
    """Named inputs and targets of an array that loses power with heat."""
    rng = np.random.default_rng(seed)
    sun_wm2, air_c = rng.uniform(0, 1000, count), rng.uniform(-5, 35, count)
    power_w = 3 * sun_wm2 * (1 - 0.004 * (air_c + 0.03 * sun_wm2 - 25)) + rng.normal(0, 5, count)
    return {SUN: sun_wm2, "temp_air_c": air_c}, {"power_w": power_w, "current_a": sun_wm2 / 100}


def rms(values):
    return np.sqrt(np.mean(values**2))


@given(st.lists(SIZES, min_size=3, max_size=5), ACTIVATIONS, st.booleans())
def test_a_stack_has_the_jacobian_and_the_layers_of_its_outputs(widths, activation, cascade):
    stack, rng = Stack(tuple(widths), activation, cascade), np.random.default_rng(0)
    values, x = stack.initial(rng).astype(float), rng.uniform(-1, 1, (widths[0], 6))
    reads, sums = stack.forward(values, x)
    stack.jacobian(values, reads, sums, jacobian := np.empty((stack.size, *sums[-1].shape)))
    slopes = [
        (stack.forward(values + step, x)[1][-1] - sums[-1]) / 1e-7 for step in 1e-7 * np.eye(stack.size)
    ]
    assert_allclose(jacobian, slopes, atol=1e-4)
    assert_allclose(run_branch(stack.branch(values), x.T.astype(np.float32)), sums[-1].T, atol=1e-3)


@given(
    st.builds(Radial, SIZES)
    | st.builds(Perceptron, ACTIVATIONS, ACTIVATIONS | st.just("linear"), SIZES, st.booleans()),
    st.integers(1, 7),
    SIZES,
    st.sampled_from([1, 30, 15_000]),  # the last needs several batches
)
def test_a_population_scores_as_its_networks_do_one_by_one(network, inputs, outputs, rows):
    rng = np.random.default_rng(0)
    x, y = rng.random((rows, inputs)), rng.random((rows, outputs))
    points = rng.uniform(-1, 1, (7, network.size(inputs, outputs)))
    alone = [np.mean((run_branch(network.branch(p, inputs, outputs), x) - y) ** 2) for p in points]
    assert_allclose(network.objective(x, y)(points), alone, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("learner", "most_error_w"),
    [
        *((Mlp(kind, 6), 10) for kind in ("sigmoid", "tanh", "sine")),
        (Mlp("relu", 12), 20),
        (Mlp("tanh", 3, 4, 2, bayesian=True, cascade=True), 8),
        (Polynomial(Mlp("tanh", 2, 11, 7, bayesian=True)), 8),
        (Descent(5, 3000), 200),
        (Elm(500, "gaussian"), 8),
        (Rbf(12), 30),
        (Lssvm(10_000, 0.5), 8),
        (Svr("rbf", 10), 10),
        (Svr("linear"), 70),
        (WeightSearch("gwo", Perceptron("sigmoid", "sigmoid"), 10, Effort(20, 250)), 170),
        (WeightSearch("pso", Radial(4), 1, Effort(30, 200)), 170),
    ],
    ids=lambda value: type(value).__name__,
)
def test_each_learns_a_plant_and_runs_alike_in_numpy_and_tflite(learner, most_error_w):
    fit = fit_method(Method(learner, {}), *plant(500), Job())
    (inputs, targets), network = plant(200, seed=1), fit.network()
    served = predict(network, inputs)
    assert rms(served["power_w"] - targets["power_w"]) < most_error_w  # of a range of 3000
    assert rms(served["current_a"] - targets["current_a"]) < most_error_w / 250
    assert_allclose(served["power_w"], fit.predict(inputs)["power_w"], atol=15)
    run = tflite_runner(to_tflite(network, "float32", np.zeros((1, 2), np.float32)))
    assert_allclose(predict(network, inputs, run)["power_w"], served["power_w"], atol=1)
    if isinstance(learner, Svr | Lssvm):
        assert len(network.branches[0][-1].weights) <= MOST_SUPPORT_VECTORS


def test_a_forest_learns_and_has_no_network():
    fit = fit_method(Method(Forest(20, 2, 10), {}), *plant(500), Job())
    inputs, targets = plant(200, seed=1)
    assert rms(fit.predict(inputs)["power_w"] - targets["power_w"]) < 60
    assert fit.fitted.export is None
    unserved = [name for name, method in METHODS.items() if not method.servable]
    assert unserved == ["imgo-rf", "alo-rf", "lstm", "gru", "cnn"]


def test_a_failed_thermometer_reads_as_its_mean():
    inputs, targets = plant(200)
    network = fit_method(Method(Mlp("tanh", 3), {}), inputs, targets, Job()).network()
    failed, mean = (inputs | {"temp_air_c": np.full(200, c)} for c in (np.nan, inputs["temp_air_c"].mean()))
    assert_allclose(predict(network, failed)["power_w"], predict(network, mean)["power_w"], atol=0.01)


@pytest.mark.parametrize("learner", [Mlp("sigmoid", 3), Svr("rbf")], ids=["mlp", "svr"])
@pytest.mark.parametrize("months", [[5], [3, 4, 5]])
def test_a_month_outside_the_history_reads_as_the_nearest_within_it(learner, months):
    inputs, targets = plant(90)
    fit = fit_method(Method(learner, {}), inputs | {"month": np.resize(months, 90)}, targets, Job())
    may, october = (predict(fit.network(), inputs | {"month": np.full(90, month)}) for month in (5, 10))
    assert_allclose(october["power_w"], may["power_w"], atol=1)


def test_bayesian_regularisation_does_not_learn_the_noise_however_long_it_runs():
    x, stack = np.linspace(-1, 1, 60, dtype=np.float32)[None], Stack((1, 20, 20, 1), "tanh")
    y = 0.7 * np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.1, x.shape).astype(np.float32)

    def error(bayesian):
        *_, values = islice(descend(stack, stack.initial(np.random.default_rng(0)), x, y, bayesian, 0.1), 80)
        return rms(stack.forward(values, x)[1][-1] - 0.7 * np.sin(3 * x))

    assert error(bayesian=True) < 0.06 < error(bayesian=False)


def test_an_lssvm_meets_its_optimality_conditions():
    x, y = np.random.default_rng(0).random((2, 40, 2))
    branch = fit_lssvm(x, y, 50, 2)
    assert_allclose(branch[1].weights, 50 * (y - run_branch(branch, x)), atol=1e-8)
    assert_allclose(branch[1].weights.sum(axis=0), 0, atol=1e-8)


def test_the_polynomial_stage_undoes_a_gain_and_an_offset():
    class Skewed:
        def fit(self, x, y, job):
            return as_fitted("", Svr("linear").fit(x, 0.5 * y + 0.2, job).export())

    x = np.linspace(0, 1, 30)[:, None]
    assert_allclose(Polynomial(Skewed()).fit(x, x, Job()).predict(x), x, atol=1e-5)


@dataclass(frozen=True)
class Spy:
    """Its error is least with 7 units, and it notes every fit."""

    fits: list = field(compare=False)
    units: int = 0
    rate: float = field(default=0, compare=False)

    def fit(self, x, _y, job):
        self.fits.append((self.units, job.brief, set(x[:, 0])))
        return Fitted(str(self.units), lambda cases: 0 * cases + 1 + abs(self.units - 7), None)


@pytest.mark.parametrize("folds", [1, 10])
def test_tuning_fits_each_size_once_abandons_the_hopeless_and_holds_rows_out(folds):
    fits, x = [], np.arange(80.0)[:, None]
    tuned = Tuned("imgo", Spy(fits), {"units": integers(1, 25), "rate": Real(0, 1)}, Effort(30, 5), folds)
    fitted = tuned.fit(x, 0 * x, Job(published=True))
    *trials, final = fits
    brief, full = ([units for units, short, _ in trials if short == wanted] for wanted in (True, False))
    assert (fitted.description, len(fitted.history), fitted.history[-1]) == ("7", 30 + 5 * 120, 1)
    assert len(brief) == len(set(brief))
    assert fitted.abandoned == len(brief) - len(set(full)) > len(brief) / 2
    held_out = [final[2] - rows for units, short, rows in trials if units == 7 and not short]
    assert len(held_out) == folds
    assert len(final[2]) == 80
    assert len(set().union(*held_out)) == sum(map(len, held_out)) == (80 if folds > 1 else 20)


def test_the_practical_budget_is_a_small_part_of_the_published():
    tuned, x = (
        replace(METHODS["imgo-mffnn"].learner, learner=Spy([]), space={"units": integers(1, 25)}),
        np.eye(40, 1),
    )
    assert [len(tuned.fit(x, x, Job(published=p)).history) for p in (False, True)] == [30, 12_030]


def test_a_site_gets_the_richest_set_that_it_can_supply():
    basic = {"month", "day", "hour", "yesterday_power_w", SUN}
    assert (len(F_SETS), len(TUPLES)) == (17, 11)
    assert TUPLES["T3"] == ("temp_air_c", SUN, "dhi_wm2")
    assert TUPLES["T9"] == ("humidity_pct", SUN)
    assert list(usable_sets(F_SETS, basic)) == ["F1", "F3", "F4", "F5", "F6", "F10", "F12"]
    assert richest_set(F_SETS, basic | {"temp_air_c", "wind_ms"})[0] == "F14"
    assert richest_set(F_SETS, set(F_SETS["F17"]))[0] == "F17"
    assert richest_set(TUPLES, basic | {"temp_module_c"}) == ("T7", ("temp_module_c", SUN))
    assert richest_set(TUPLES, basic) == ("", (SUN,))
    columns = {"stuck": np.ones(3), "rare": np.array([1, np.nan, np.nan]), "gappy": np.array([1, 2, np.nan])}
    assert supplied(columns) == {"gappy"}


def test_a_tree_finds_the_input_that_correlation_misses():
    rng = np.random.default_rng(0)
    hour, wind = np.linspace(-1, 1, 400), rng.random(400)
    ranks = rank_inputs({"hour": hour, "wind": wind}, 1 - hour**2 - 0.3 * wind)
    assert [name for name, _, _ in ranks] == ["wind", "hour"]
    assert ranks[0][1] == pytest.approx(np.corrcoef(wind, 1 - hour**2 - 0.3 * wind)[0, 1])
    assert ranks[1][2] > 0.85
