"""Fits the horizon model: the blend, the near and far networks, and the band."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Floats, weighted_quantile
from pvedge.forecast.horizon import EXPERTS, MIN_WIDTH, blended, expert_inputs, knot_shares
from pvedge.forecast.scoring import SCORED_SUN_UP
from pvedge.model.model import Blend, Model
from pvedge.model.network import Network, predict
from pvedge.times import HOUR_S
from pvtrainer.networks.dataset import make_dataset
from pvtrainer.networks.gradient import Shape, fit_branch
from pvtrainer.training.architecture import Found, SearchPlan, inputs_of, search_design
from pvtrainer.training.blend import fit_blend
from pvtrainer.training.ensemble import Effort, fit_ensemble
from pvtrainer.training.folds import FOLDS
from pvtrainer.training.pairs import Pairs
from pvtrainer.workers import Workers

# The gaps that each network is trained on, and the knots at which it may speak.
_TRAINED_S = {"near": (0, 4 * HOUR_S), "far": (2 * HOUR_S, np.inf)}
_HEARD_S = {"near": (0, 2 * HOUR_S), "far": (4 * HOUR_S, np.inf)}
# Means over days are left to the blend: a network would use them to recognise each day of its history.
_GROUPS = {
    "core": (
        "blend", "last", "mean_1h", "mean_3h", "log_gap", "overnight", "dim", "unmetered", "unsensed",
        "issue_up", "target_up", "target_phase", "exposure",
    ),
    "lags": ("lag_1", "lag_2", "lag_3", "trend"),
    "spread": ("jump", "rough_1h", "rough_3h", "rough_1d", "high_1h", "low_1h", "high_3h", "low_3h"),
    "envelope": ("same_time_high", "issue_time_high"),
    "sensors": ("sensor_last", "sensor_before", "sensor_1h", "current_last", "diffuse"),
    "air": ("warming_1h", "humidity", "wind"),
    "season": ("season",),
    "weather": (
        "has_weather", "weather", "weather_plane", "weather_before", "weather_after", "weather_wide",
        "weather_last", "weather_3h",
    ),
}  # fmt: skip
_FAR_ADDS, _FAR_OMITS = (
    ("mean_1d", "weather_humidity", "weather_wind", "pressure_change"),
    ("envelope", "season"),
)
_START = Shape((64,), "relu", 0.2, 0.3)
_FAR = Shape((24,), "relu", 0.3, 0.6)
_BAND = Shape((32, 16), "relu", 0.1, 0.1)
_EFFORT = {"near": Effort(2500, 2), "far": Effort(1000)}
_BAND_STEPS = 3000
_SHORT_GAP_S = 900
# With less than this, the season only names the weeks of the history.
_SEASONAL_DAYS = 330


@dataclass(frozen=True)
class HorizonFit:
    model: Model
    by_fold: tuple[Model, ...]  # each fitted without that fold, but for the trust and the band
    found: Found


def fit_horizon(pairs: Pairs, model: Model, day_count: int, plan: SearchPlan, workers: Workers) -> HorizonFit:
    fit = fit_blend(pairs, model.step_s, day_count)
    y = np.array(list(pairs.targets.values())).T
    linear, forecast = blended(fit.blend, pairs.features), np.zeros(y.shape)
    for fold, blend in enumerate(fit.by_fold):
        forecast[pairs.folds == fold] = blended(blend, pairs.select(pairs.folds == fold).features)
    inputs = expert_inputs(pairs.features, linear)
    groups = {
        name: group for name, group in _GROUPS.items() if name != "season" or day_count >= _SEASONAL_DAYS
    }
    names = {
        "near": [name for group in groups.values() for name in group],
        "far": [
            *_FAR_ADDS,
            *(name for key, group in groups.items() if key not in _FAR_OMITS for name in group),
        ],
    }
    shares, gap_s = knot_shares(fit.blend.knots_s, pairs.features["gap_s"]), pairs.features["gap_s"]
    ensembles, trusts, found = {}, [], None
    for expert in EXPERTS:
        rows = np.flatnonzero((gap_s >= _TRAINED_S[expert][0]) & (gap_s <= _TRAINED_S[expert][1]))
        rest = dict(zip(pairs.targets, (y - linear)[rows].T, strict=True))
        # The longer the gap, the more of a pair is noise, and the more pairs share that noise.
        weights = (fit.weights / np.maximum(gap_s / _SHORT_GAP_S, 1))[rows, None]
        data = make_dataset(
            {n: inputs[n][rows] for n in names[expert]}, rest, weights, pairs.folds[rows], centre=False
        )
        shape = _FAR
        if found is None:
            found = search_design(
                data, groups, _START, "squared", plan, workers, "Searching horizon networks"
            )
            data, shape = data.only(inputs_of(found.design, groups)), found.design.shape
        stage = f"Fitting the {expert} horizon"
        ensembles[expert] = fit_ensemble(data, shape, _EFFORT[expert], "squared", plan.seed, workers, stage)
        advice = ensembles[expert].out_of_fold() * data.shell.output_scale
        regime = pairs.features["has_weather"][rows].astype(int)
        heard = [_HEARD_S[expert][0] <= knot <= _HEARD_S[expert][1] for knot in fit.blend.knots_s]
        trust = _trust(advice, (y - forecast)[rows], data.cases.weights, shares[rows], regime)
        trusts.append(trust * np.array(heard)[:, None])
        forecast[rows] += (
            advice * np.einsum("pk,rkh->rph", shares[rows], trusts[-1])[regime, np.arange(len(rows))]
        )
    workers.progress("Fitting the band", 0)
    band, widths = _fit_band(
        pairs,
        {n: inputs[n] for n in (*names["near"], "mean_1d", "mean_30d")},
        forecast[:, 0],
        shares,
        plan.seed,
    )
    workers.progress("Fitting the band", 1)

    def assembled(blend: Blend, fold: int | None) -> Model:
        networks = {name: ensemble.network(fold) for name, ensemble in ensembles.items()} | {"band": band}
        blend = replace(blend, trust=np.array(trusts, dtype=np.float32), band=widths)
        return replace(model, blend=blend, networks=model.networks | networks)

    assert found is not None
    return HorizonFit(assembled(fit.blend, None), tuple(map(assembled, fit.by_fold, range(FOLDS))), found)


def _trust(advice: Floats, error: Floats, weights: Floats, shares: Floats, regime: Floats) -> Floats:
    """(regime, knot, head): the slope of the blend's error on advice from networks that did not see it."""
    tables = []
    for value in (0, 1):
        mass = weights * (regime == value)[:, None]
        agreed, claimed = (shares.T @ (mass * advice * other) for other in (np.nan_to_num(error), advice))
        # Neighbouring knots vouch for each other, since one knot's slope is noisy.
        blur = np.eye(len(agreed)) + 0.5 * (np.eye(len(agreed), k=1) + np.eye(len(agreed), k=-1))
        tables.append((blur @ agreed / (blur @ claimed + 1e-9)).clip(0, 1.1))
    return np.array(tables)


def _fit_band(
    pairs: Pairs, inputs: dict[str, Floats], forecast: Floats, shares: Floats, seed: int
) -> tuple[Network, Floats]:
    """A network for the band's two widths, and by knot the factors that leave a tenth outside each."""
    error = pairs.targets["power_w"] - forecast
    inputs = inputs | {"mean": forecast}
    sides = {"lower": -error, "upper": error}
    data = make_dataset(inputs, sides, np.ones((len(error), 1)), pairs.folds, centre=False)
    # The factors come from folds that the network has not seen.
    unseen = pairs.folds % 3 == 1
    steps = min(_BAND_STEPS, max(len(error) // 40, 300))
    network = data.network([fit_branch(_BAND, data.rows(~unseen), steps, seed, "pinball")])
    scored = unseen & ~np.isnan(error) & (pairs.features["target_up"] > SCORED_SUN_UP)
    widths = predict(network, {name: inputs[name][scored] for name in network.inputs})
    # Undo the drawing's taste for bright rows: coverage counts every daylight row alike.
    brightness = (pairs.weights + np.sqrt(pairs.weights**2 + 0.6 * pairs.weights))[scored] / 2
    factors = np.ones((shares.shape[1], 2), np.float32)
    for side, name in enumerate(sides):
        ratios = sides[name][scored] / np.maximum(widths[name], MIN_WIDTH)
        for knot, share in enumerate(shares[scored].T):
            if (near := share > 0).sum() > 50:
                factor = weighted_quantile(ratios[near], (share / (brightness + 0.15))[near], 0.9)
                factors[knot, side] = np.clip(factor, 0.6, 2.0)
    return network, factors
