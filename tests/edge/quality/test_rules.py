"""The rules that tell clear sky, a load and a battery from what merely looks like them."""

import numpy as np
import pytest

from pvedge.quality.battery import behind_battery
from pvedge.quality.clear_sky import clear_likeness
from pvedge.quality.curtailment import follows_load
from pvedge.quality.plant_view import PlantView

COS_ZENITH = np.tile(0.2 - 0.7 * np.cos(np.arange(96) / 96 * 2 * np.pi), 3)
CLEAR_W = 3000 * COS_ZENITH.clip(0)


def noise(size, shape=CLEAR_W.shape):
    return np.random.default_rng(0).normal(1, size, shape)


def test_days_that_repeat_are_clear_even_in_shade_and_broken_ones_are_not():
    index = np.where(np.arange(96) < 40, 0.15, 1.0) * noise(0.01, (6, 96))
    index[[1, 4]] *= np.random.default_rng(1).uniform(0.3, 1.1, (2, 96))
    likeness = clear_likeness(index)
    assert likeness[[0, 2, 3, 5]].min() > 0.7
    assert likeness[[1, 4]].mean() < 0.05


@pytest.mark.parametrize("hindsight", [False, True])
@pytest.mark.parametrize(
    ("power_w", "share"),
    [
        (np.minimum(CLEAR_W, 400 * noise(0.3).clip(0.3)), 0.7),
        (0.3 * CLEAR_W * noise(0.02), 0),
        (400 * COS_ZENITH.clip(0) ** 0.5, 0),
    ],
    ids=["a house's load", "most strings lost", "shade"],
)
def test_only_restless_output_under_a_steady_sun_follows_a_load(power_w, share, hindsight):
    found = follows_load(PlantView(900, 3000, COS_ZENITH, power_w, CLEAR_W, CLEAR_W), hindsight)
    assert found[CLEAR_W > 1500].mean() > share if share else not found.any()


def test_a_meter_s_offset_at_night_is_no_battery():
    offset, discharge = (np.maximum(CLEAR_W, 120 * noise(size)) for size in (0.002, 0.3))
    assert not behind_battery(offset, COS_ZENITH, 3000, 900).any()
    assert behind_battery(discharge, COS_ZENITH, 3000, 900)[48:].all()
