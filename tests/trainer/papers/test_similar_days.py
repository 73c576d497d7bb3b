"""Whole days from similar days."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pvtrainer.papers.methods.days import DayPlan, Days, class_centres, distances, predict_day, similar_days
from pvtrainer.papers.methods.learner import Job
from pvtrainer.papers.methods.learners import Rbf
from pvtrainer.papers.methods.papers import PAPERS

ARCH = np.sin(np.linspace(0.2, 2.9, 12))


def weathered(count):
    rng = np.random.default_rng(0)
    sun_wm2 = 1000 * rng.uniform(0.2, 1, (count, 1)) * ARCH
    weather = {"irradiance_wm2": sun_wm2, "temp_air_c": rng.normal(20, 3, sun_wm2.shape)}
    return Days(3 * sun_wm2, weather, np.full(count, 6))


def test_distance_is_weighed_by_the_size_of_each_correlation():
    # Scaled, the earlier days' sun is (-1, 0) and (0, 1). Humidity mirrors it, with a correlation of -1.
    sun = np.array([[0, 1], [1, 2], [2, 2.0]])
    days = Days(5 * sun, {"sun": sun, "humidity": 90 - 10 * sun}, np.ones(3, int))
    assert_allclose(distances(days, np.array([2]), np.array([0, 1])), [[2 * np.hypot(2, 1), 2 * 1]])


def test_similar_days_are_the_nearest_56_of_the_season():
    days = replace(weathered(200), months=np.repeat([11, 12, 2, 3], 50))
    chosen = similar_days(days, 149)
    assert len(chosen) == 56
    assert 50 <= chosen.min() <= chosen.max() < 149
    assert (np.diff(distances(days, np.array([149]), np.arange(149))[0, chosen]) >= 0).all()
    assert set(similar_days(days, 160)) > set(range(150, 160))  # a young season borrows from others


def test_irradiance_becomes_the_centre_of_its_class():
    assert_allclose(class_centres(np.array([1, 3, 50, 52, 99.0]), 0), [2, 2, 51, 51, 99])


@pytest.mark.parametrize("notice_days", [1, 2])
@pytest.mark.parametrize("plan", [DayPlan(), DayPlan(classes=True), DayPlan(similar=False)])
def test_a_day_is_predicted_without_power_that_was_not_yet_known(plan, notice_days):
    days = replace(weathered(70), notice_days=notice_days)

    def with_power_doubled_from(day):
        changed = replace(days, power_w=days.power_w * np.where(np.arange(70) >= day, 2, 1)[:, None])
        return predict_day(Rbf(4), plan, changed, 40, Job())[0]

    assert (with_power_doubled_from(41 - notice_days) == with_power_doubled_from(70)).all()
    assert (with_power_doubled_from(40 - notice_days) != with_power_doubled_from(70)).any()


@pytest.mark.parametrize("name", PAPERS["liu"].methods)
def test_each_whole_day_method_tells_a_bright_day_from_a_dull_one(name):
    method, days = PAPERS["liu"].methods[name], weathered(80)
    dull, bright = 60 + days.power_w[60:].sum(axis=1).argsort()[[0, -1]]
    dull_w, bright_w = (
        predict_day(method.learner, method.whole_day, days, d, Job())[0] for d in (dull, bright)
    )
    assert bright_w.sum() > 1.1 * dull_w.sum()
    assert np.corrcoef(bright_w, ARCH)[0, 1] > 0.8
