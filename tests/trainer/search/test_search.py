"""What every optimiser promises through the one interface."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvtrainer.search import OPTIMISERS, minimise
from pvtrainer.search.space import Choice, Real, bounds, decode, encode, integers

# The optimum is far from the origin, toward which several optimisers drift.
SHIFT = np.array([3.1, -2.4, 1.7, -3.6, 2.9, 2.2])
BOX = (np.full(6, -5.0), np.full(6, 5.0))
SHIFTED = {
    "sphere": lambda x: ((x - SHIFT) ** 2).sum(axis=1),
    "rastrigin": lambda x: ((x - SHIFT) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - SHIFT))).sum(axis=1),
    "schwefel 1.2": lambda x: ((x - SHIFT).cumsum(axis=1) ** 2).sum(axis=1),
}
SPACE = {"rate": Real(0.001, 1, log=True), "units": integers(1, 9), "kind": Choice(("a", "b", "c"))}


def median_loss(optimiser, function):
    runs = (minimise(optimiser, function, BOX, budget=3000, population=30, seed=seed) for seed in range(5))
    return np.median([run.best_loss for run in runs])


def test_there_are_fourteen_and_a_control():
    published = "mgo imgo gwo alo woa csa soa bwo abwo pso de cso sso nna"
    assert sorted(OPTIMISERS) == sorted([*published.split(), "random"])


@pytest.mark.parametrize("function", SHIFTED)
@pytest.mark.parametrize("optimiser", sorted(set(OPTIMISERS) - {"random"}))
def test_each_beats_random_search_on_shifted_functions_but_for_known_weaknesses(optimiser, function):
    weak = optimiser == "soa" or (optimiser, function) == ("woa", "schwefel 1.2")
    beats = median_loss(optimiser, SHIFTED[function]) < median_loss("random", SHIFTED[function])
    assert beats != weak


@pytest.mark.parametrize("optimiser", ["gwo", "woa", "soa", "mgo", "imgo"])
def test_some_owe_their_best_results_to_an_optimum_at_the_origin(optimiser):
    sphere = SHIFTED["sphere"]
    assert median_loss(optimiser, lambda x: sphere(x + SHIFT)) < median_loss(optimiser, sphere) / 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("optimiser", OPTIMISERS)
@settings(max_examples=12)
@given(st.integers(1, 150), st.integers(4, 12), st.integers(1, 5), st.sampled_from([0, 0.3, 1]))
def test_each_keeps_to_its_budget_bounds_and_seed(optimiser, budget, population, size, failing):
    lower, upper, seen = np.arange(size) + 2.0, np.arange(size) * 3 + 4.0, []

    def objective(points):
        seen.append(points.copy())
        return np.where(points[:, 0] * 1000 % 1 < failing, np.nan, np.sin(points).sum(axis=1))

    options = {"budget": budget, "population": population, "seed": budget, "first": upper}
    run = minimise(optimiser, objective, (lower, upper), **options)
    points = np.concatenate(seen)
    assert len(points) == budget
    assert (points[0] == upper).all()
    assert ((lower <= points) & (points <= upper)).all()
    losses = np.fmin(objective(points), np.inf)
    assert run.history == np.minimum.accumulate(losses).tolist()
    assert (run.best == points[losses.argmin()]).all()
    assert minimise(optimiser, objective, (lower, upper), **options).history == run.history


@pytest.mark.parametrize(("optimiser", "each"), [("gwo", 10), ("cso", 20), ("imgo", 40), ("bwo", 6 * 6 + 4)])
def test_iterations_cost_what_the_optimiser_needs(optimiser, each):
    assert (
        minimise(optimiser, SHIFTED["sphere"], BOX, iterations=7, population=10, seed=0).spent
        == 10 + 7 * each
    )


@pytest.mark.parametrize("optimiser", sorted(set(OPTIMISERS) - {"soa"}))
def test_each_searches_real_integer_and_categorical_choices(optimiser):
    def objective(points):
        genes = [decode(SPACE, point) for point in points]
        return [abs(np.log10(g["rate"]) + 2) / 3 + abs(g["units"] - 7) + (g["kind"] != "c") for g in genes]

    found = decode(
        SPACE, minimise(optimiser, objective, bounds(SPACE), budget=400, population=20, seed=0).best
    )
    assert (found["units"], found["kind"]) == (7, "c")
    assert 0.002 < found["rate"] < 0.05


@given(st.floats(0.001, 1), st.integers(1, 9), st.sampled_from("abc"))
def test_choices_survive_encoding(rate, units, kind):
    values = {"rate": rate, "units": units, "kind": kind}
    assert decode(SPACE, encode(SPACE, values)) == values | {"rate": pytest.approx(rate)}
