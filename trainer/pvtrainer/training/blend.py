"""Fits the horizon model's linear blend, as a Bayesian regression around the prior's forecast.

A year holds thousands of rows but only dozens of independent weeks. So the start counts for little at
short gaps and for much at long ones, which keeps a short history from teaching false patterns.
"""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Floats, first_known
from pvedge.model.horizon import EXPERTS, KNOTS_S, blend_terms, knot_shares, untrained_blend, weather_share
from pvedge.model.model import Blend
from pvedge.times import HOUR_S
from pvtrainer.training.folds import FOLDS
from pvtrainer.training.pairs import Pairs

# Each input, and how far its weight is expected to lie from `untrained_blend`'s.
_SPREADS = {
    "prior": 0.3, "one": 0.05, "phase": 0.04, "edge": 0.1, "height": 0.07, "exposure": 0.15, "season": 0.06,
    "last": 0.6, "lag_1": 0.3, "mean_1h": 0.4, "mean_3h": 0.4, "mean_1d": 0.2, "mean_3d": 0.1,
    "mean_7d": 0.1, "mean_30d": 0.15, "usual_shape": 0.3, "dim_last": 0.4, "dim_1h": 0.4,
    "restless_3h": 0.15, "restless_1d": 0.15, "headroom": 0.1,
    "unmetered_trend": 0.4, "unmetered_1h": 0.3, "unmetered_1d": 0.15,
    "sensor_last": 0.7, "sensor_1h": 0.5, "sensor_1d": 0.5, "current_last": 0.7, "current_1d": 0.5,
    "weather": 0.4, "weather_plane": 0.4, "weather_wide": 0.6, "weather_last": 0.4, "weather_3h": 0.3,
    "weather_1d": 0.3, "damp": 0.1, "breeze": 0.05,
}  # fmt: skip
_DAYLIGHT_S = 8 * HOUR_S  # a day's worth of weighted rows
_LONGEST_MEMORY_DAYS = 1.5
_SMOOTHNESS = 2.0
# With less than this, the season only names the weeks of the history.
SEASONAL_DAYS = 330


@dataclass(frozen=True)
class BlendFit:
    blend: Blend
    by_fold: tuple[Blend, ...]  # each without that fold
    weights: Floats  # of the pairs, such that every gap counts alike


def fit_blend(pairs: Pairs, step_s: int, day_count: int) -> BlendFit:
    knots_s = (float(step_s), *(knot for knot in KNOTS_S if knot > 1.2 * step_s))
    shares = knot_shares(knots_s, pairs.features["gap_s"]).astype(np.float32)
    terms = blend_terms(pairs.features)
    terms["season"] = terms["season"] * (day_count >= SEASONAL_DAYS)
    x = first_known(np.array([terms[name] for name in _SPREADS], dtype=np.float32).T, 0.0)
    heads, prior = tuple(pairs.targets), _prior(knots_s, tuple(pairs.targets))
    weather_weight = weather_share(np.array(knots_s), np.array(knots_s))[:, None]
    with_weather = prior * (1 - weather_weight[:, :, None])
    with_weather[:, list(_SPREADS).index("weather_wide")] = weather_weight
    error = np.nan_to_num(pairs.targets["power_w"] - ((shares @ prior[:, :, 0]) * x).sum(axis=1))
    variance = (pairs.weights * error**2) @ shares / (pairs.weights @ shares + 1e-9) + 1e-4
    weights = pairs.weights / (shares @ variance)
    independent = day_count / np.minimum(np.array(knots_s) / _DAYLIGHT_S * 2, _LONGEST_MEMORY_DAYS)
    tables = np.zeros((FOLDS + 1, 2, *prior.shape))
    for has_weather in (0, 1):
        for head, name in enumerate(heads):
            y = pairs.targets[name]
            mass = np.where(np.isnan(y) | (pairs.features["has_weather"] != has_weather), 0.0, weights)
            grams, moments = _normal_equations(x, shares, np.nan_to_num(y), mass, pairs)
            penalty = _penalty((mass @ shares + weights.mean()) * variance / independent)
            for fold in range(FOLDS + 1):
                others = np.arange(FOLDS) != fold
                start = (with_weather if has_weather else prior)[:, :, head].ravel()
                gram, moment = grams[others].sum(axis=0), moments[others].sum(axis=0)
                change = np.linalg.solve(gram + penalty, moment - gram @ start)
                tables[fold, has_weather, :, :, head] = (start + change).reshape(len(knots_s), -1)
    stacking_weights, band = np.zeros((len(EXPERTS), 2, len(knots_s), len(heads))), np.ones((len(knots_s), 2))
    blend = Blend(knots_s, tuple(_SPREADS), heads, tables[FOLDS].astype(np.float32), stacking_weights, band)
    return BlendFit(blend, tuple(replace(blend, weights=table) for table in tables[:FOLDS]), weights)


def _prior(knots_s: tuple[float, ...], heads: tuple[str, ...]) -> Floats:
    """(knot, input, head): `untrained_blend`, with zeros for the inputs that it lacks."""
    untrained = untrained_blend()
    table = np.einsum("kn,nih->kih", knot_shares(untrained.knots_s, np.array(knots_s)), untrained.weights[0])
    prior = np.zeros((len(knots_s), len(_SPREADS), len(heads)))
    places = [list(_SPREADS).index(name) for name in untrained.inputs]
    prior[:, places] = table[:, :, [untrained.heads.index(head) for head in heads]]
    return prior


def _normal_equations(
    x: Floats, shares: Floats, y: Floats, mass: Floats, pairs: Pairs
) -> tuple[Floats, Floats]:
    """By fold. A pair touches only the two knots around its gap."""
    width, knots = x.shape[1], shares.shape[1]
    grams, moments = np.zeros((FOLDS, knots * width, knots * width)), np.zeros((FOLDS, knots * width))
    cell = np.where(mass > 0, np.minimum((shares > 0).argmax(axis=1), knots - 2) * FOLDS + pairs.folds, -1)
    for number in np.unique(cell[cell >= 0]):
        rows, (knot, fold) = np.flatnonzero(cell == number), divmod(int(number), FOLDS)
        design = (shares[rows, knot : knot + 2, None] * x[rows, None, :]).reshape(len(rows), -1).astype(float)
        span, weighted = slice(knot * width, (knot + 2) * width), design.T * mass[rows]
        grams[fold, span, span] += weighted @ design
        moments[fold, span] += weighted @ y[rows]
    return grams, moments


def _penalty(strength: Floats) -> Floats:
    """`strength` is each knot's noise, in the units of the normal equations."""
    steps = np.diff(np.eye(len(strength)), axis=0)
    between = steps.T * np.sqrt(strength[1:] * strength[:-1]) @ steps
    return np.kron(
        np.diag(strength) + _SMOOTHNESS * between, np.diag(1 / np.array(list(_SPREADS.values())) ** 2)
    )
