"""Each optimiser's defining step, against a case worked out from its equations with fixed draws."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pvtrainer.search import widows
from pvtrainer.search.gazelles import Herd
from pvtrainer.search.moves import levy
from pvtrainer.search.optimisers import abwo, alo, bwo, csa, cso, de, gwo, imgo, mgo, nna, pso, soa, sso, woa
from pvtrainer.search.run import Run

LEVY_SIGMA = 0.6965745  # Mantegna's, for the exponent 1.5


class Fixed:
    """Every uniform draw is `share`, and every normal one `normal`. Shuffles take turns to reverse."""

    def __init__(self, share, normal=1.0):
        self.share, self.normal, self.step = share, normal, -1

    def random(self, shape):
        return np.full(shape, self.share)

    def standard_normal(self, shape):
        return np.full(shape, self.normal)

    def permutation(self, count):
        self.step *= -1
        return np.arange(count)[:: self.step]


def column(*values):
    return np.array(values, dtype=float)[:, None]


def run_with(rng, best=0.0, lower=-100.0, upper=100.0):
    return Run(None, np.array([lower]), np.array([upper]), 1, 4, rng, best=np.array([best]))


def test_levy_steps_follow_mantegna():
    assert_allclose(levy(Fixed(0, 8.0), (1,)), LEVY_SIGMA * 8 / 8 ** (1 / 1.5), rtol=1e-6)


@pytest.mark.parametrize(
    ("share", "expected"), [(0.2, -1.5 + 1 + 0.2), (0.3, -1.5 * 2), (0.6, 0.6), (0.8, 8 * math.cos(3.2))]
)
def test_the_gazelles_coefficient_has_four_forms(share, expected):
    assert_allclose(Herd(Fixed(share, 2.0), column(1, 2, 3, 4), 0.5).coefficient(), expected)


def test_mgo_makes_four_young():
    # Draws of 0.6: every "1 or 2" is 1, C is 0.6, a random gazelle is 3, BH = 3 x 0.6 + 3 x 0.6 and F = e.
    rng = Fixed(0.6)
    young = mgo.offspring(run_with(rng), Herd(rng, column(1, 2, 3, 4), 0.5))
    solitary = 1 - abs(3.6 - 2) * math.e * 0.6
    maternal = 3.6 + 0.6 + (1 - 3) * 0.6
    roaming = 2 - (2 + 1) * 0.2 + (1 - 3.6) * 0.6
    assert_allclose(young[4:8, 0], [solitary, maternal, roaming, -100 + 0.6 * 200])


def test_imgo_roams_and_migrates_differently_in_each_half_of_the_herd():
    # As for MGO. The opposite of x is 0.6 x (1 + 4) - x, kept within 1 to 4, and the herd's mean is 2.5.
    rng = Fixed(0.6)
    young = imgo.offspring(run_with(rng), Herd(rng, column(1, 2, 3, 4), 0.5)).reshape(4, 4)
    first_half = [1 - (3 + 0.05 * LEVY_SIGMA * 2), 1 - 0.6 * (1 - 3) + 0.6 * (2 - 0.6 * 3)]
    assert_allclose(young[1, 2:], first_half, rtol=1e-6)
    assert_allclose(young[3, 2:], [1 - (2.5 - 1) * 0.6, 4 * (1 + 1)])


def test_imgo_brings_strays_back_beside_the_best():
    inside = imgo.return_inside(run_with(Fixed(0.5)), column(101, -101, 50), np.array([10.0]))
    assert_allclose(inside, column(10 - 25, 10 + 25, 50))


def test_a_wolf_goes_to_the_mean_of_three_estimates():
    # A = 2 x 2 x 0.75 - 2 = 1 and C = 1.5.
    estimates = [2 - abs(3 - 5), 4 - abs(6 - 5), 6 - abs(9 - 5)]
    assert_allclose(gwo.hunt(Fixed(0.75), column(5), column(2, 4, 6), 2), np.mean(estimates))


def test_an_ant_walks_in_two_shrinking_traps():
    assert [alo.ratio(t) for t in (0.1, 0.2, 0.6, 0.8, 0.92, 1)] == [1, 21, 601, 8001, 92001, 1000001]
    # The traps span -1 to 3 around the ant lion at 10 and the elite at 20.
    run, shares = run_with(Fixed(0.25), lower=-10, upper=30), np.array([[[0.25]], [[1.0]]])
    assert_allclose(alo.trapped(run, column(10), np.array([20.0]), shares, 10), ((10 + 0) + (20 + 3)) / 2)
    assert_allclose(alo.random_walks(Fixed(0.25), 4, 1), column(1, 0.75, 0.5, 0.25, 0))


@pytest.mark.parametrize(
    ("share", "a", "expected"),
    [
        (0.25, 1, 8 + 0.5 * abs(0.5 * 8 - 6)),  # A = -0.5: it encircles the best
        (0.25, 2, 2 + 1.0 * abs(0.5 * 2 - 6)),  # A = -1: it encircles the first whale
        (0.75, 2, abs(8 - 6) * math.exp(0.5) * math.cos(math.pi) + 8),  # l = 0.5
    ],
)
def test_a_whale_encircles_searches_or_spirals(share, a, expected):
    assert_allclose(woa.feed(Fixed(share), column(2, 6), np.array([8.0]), a)[1], expected)


def test_a_crow_follows_another_unless_it_is_noticed():
    crows, memory = column(1, 2), column(5, 9)
    assert_allclose(csa.follow(run_with(Fixed(0.75)), crows, memory), column(1 + 1.5 * 8, 2 + 1.5 * 7))
    assert_allclose(csa.follow(run_with(Fixed(0.05)), crows, memory), -90)


def test_a_seagull_attacks_in_a_spiral():
    # A = 2, B = 2 x 4 x 0.125 = 1, and k is a quarter of pi.
    k = math.pi / 4
    spiral = (math.exp(k) * math.cos(k)) * (math.exp(k) * math.sin(k)) * (math.exp(k) * k)
    assert_allclose(soa.attack(Fixed(0.125), column(3), np.array([-5.0]), 2), abs(6 - 8) * spiral - 5)


@pytest.mark.parametrize(
    ("optimiser", "remaining", "second"),
    [(bwo, 1, 0.25 * 6 + 0.75 * 2), (abwo, 1, 5 * 6 - 4 * 2), (abwo, 0.1, 0.5 * 6 + 0.5 * 2)],
)
def test_widows_cross_their_parents(optimiser, remaining, second):
    one, other, alpha = (np.full((1, 1, 1), value) for value in (2.0, 6.0, 0.25))
    young = widows.brood(one, other, alpha, remaining, optimiser.second_child)
    assert_allclose(young.ravel(), [0.25 * 2 + 0.75 * 6, second])


def test_widows_eat_their_weakest_siblings_and_mutate_by_a_swap():
    assert widows.uneaten(np.array([[5, 1, 4, 2, 3], [1, 2, 9, 8, 3.0]])).tolist() == [1, 3, 4, 5, 6, 9]
    assert widows.mutate(Fixed(0.5), np.array([[1, 2, 3, 4.0]])).tolist() == [[3, 2, 1, 4]]


def test_a_particle_is_drawn_to_both_bests_up_to_a_top_speed():
    speed = pso.accelerate(run_with(Fixed(0.5), best=4), column(1, -90), column(2, 0), column(3, 0), 0.5)
    assert_allclose(speed, column(0.75 * 2 + 1.05 * (3 - 1) + 1.05 * (4 - 1), 20))


def test_de_adds_half_a_difference_and_always_crosses_one_variable():
    points = np.array([[1, 10], [2, 20], [4, 40], [8, 80.0]])
    assert_allclose(de.trials(Fixed(0.5), points)[0], [2 + 0.5 * (4 - 8), 20 + 0.5 * (40 - 80)])
    assert_allclose(de.trials(Fixed(0.95), points)[1], [2, 40 + 0.5 * (80 - 10)])


def test_a_cuckoo_flies_by_its_distance_from_the_best_and_rebuilds_if_found():
    nests = column(3, 7)
    assert_allclose(cso.fly(Fixed(0), nests, nests[0]), column(3, 7 + 0.01 * LEVY_SIGMA * 4), rtol=1e-6)
    assert_allclose(cso.rebuild(Fixed(0.2), nests), column(3 - 0.2 * 4, 7 + 0.2 * 4))
    assert_allclose(cso.rebuild(Fixed(0.3), nests), nests)


@pytest.mark.parametrize(("share", "sign"), [(0.5, 1), (0.8, -1)])
def test_spiders_move_by_sex_and_weight(share, sign):
    colony, weights = column(0.1, 0.3, 0.9, 0.4, 0.6), sso.weigh(np.array([8, 5, 0, 4, 10.0]))
    assert_allclose(weights, [0.2, 0.5, 1, 0.6, 0], atol=1e-9)
    moved, jitter = sso.move(Fixed(share), colony, weights, 3)[:, 0], 0.1 * share * (share - 0.5)
    pull = 0.5 * math.exp(-(0.2**2)) * 0.2 + 1 * math.exp(-(0.8**2)) * 0.8
    assert_allclose(moved[0], 0.1 + sign * share * pull + jitter)
    assert_allclose(moved[3], 0.4 + share * 0.5 * math.exp(-(0.1**2)) * -0.1 + jitter)  # the dominant male
    assert_allclose(moved[4], 0.6 + share * (0.4 - 0.6))


@pytest.mark.parametrize(("share", "parent"), [(0.1, 0.1), (0.5, 0.3), (0.6, 0.4)])
def test_a_spider_inherits_by_weight_from_parents_in_range(share, parent):
    colony, weights = column(0.1, 0.3, 0.95, 0.4, 0.6), np.array([0.2, 0.5, 1, 0.6, 0])
    assert sso.mate(Fixed(share), colony, weights, 3).tolist() == [[parent]]


def test_nna_mixes_the_population_and_then_transfers_or_redraws():
    points, weights = column(2, 4), np.array([[0.5, 0.5], [0.25, 0.75]])
    moved, pulled = nna.update(run_with(Fixed(0.25), best=1), points, weights, weights[0], 0.1)
    assert_allclose(moved, column(5 + 0.5 * (1 - 5), 7.5 + 0.5 * (1 - 7.5)))
    assert_allclose(pulled, [[0.5, 0.5], [0.375, 0.625]])
    moved, pulled = nna.update(run_with(Fixed(0.25), best=1), points, weights, weights[0], 1)
    assert_allclose(moved, -50)
    assert_allclose(pulled, 0.5)
