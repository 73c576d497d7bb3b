"""Fits the band around the power forecast."""

import numpy as np

from pvedge.arrays import Columns, Floats, weighted_quantile
from pvedge.forecast.scoring import SCORED_COS_ZENITH
from pvedge.model.horizon import band_widths
from pvedge.model.network import Network, predict
from pvtrainer.networks.dataset import make_dataset
from pvtrainer.networks.gradient import Shape, fit_branch
from pvtrainer.training.pairs import Pairs

_SHAPE = Shape((32, 16), "relu", 0.1, 0.1)
_STEPS = 3000


def fit_band(
    pairs: Pairs, inputs: Columns, forecast: Floats, shares: Floats, seed: int
) -> tuple[Network, Floats]:
    """A network for the band's two widths, and by knot the factors that leave a tenth outside each."""
    error = pairs.targets["power_w"] - forecast
    inputs = inputs | {"mean": forecast}
    sides = {"lower": -error, "upper": error}
    data = make_dataset(inputs, sides, np.ones((len(error), 1)), pairs.folds, centre=False)
    # The factors come from folds that the network has not seen.
    unseen = pairs.folds % 3 == 1
    steps = min(_STEPS, max(len(error) // 40, 300))
    network = data.network([fit_branch(_SHAPE, data.rows(~unseen), steps, seed, (0.9, 0.9))])
    scored = unseen & ~np.isnan(error) & (pairs.features["target_cos_zenith"] > SCORED_COS_ZENITH)
    widths = band_widths(predict(network, {name: inputs[name][scored] for name in network.inputs}))
    # Bright rows were drawn more often, and coverage counts every daylight row alike.
    chance = pairs.chance[scored]
    factors = np.ones((shares.shape[1], 2), np.float32)
    for side, name in enumerate(sides):
        ratios = sides[name][scored] / widths[:, side]
        for knot, share in enumerate(shares[scored].T):
            if (near := share > 0).sum() > 50:
                factor = weighted_quantile(ratios[near], (share / chance)[near], 0.9)
                factors[knot, side] = np.clip(factor, 0.6, 2.0)
    return network, factors
