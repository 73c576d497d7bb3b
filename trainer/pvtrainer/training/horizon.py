"""Fits the horizon model: the blend, the near and far networks, and the band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Bools, Columns, Floats
from pvedge.model.horizon import blended, expert_inputs, knot_shares
from pvedge.model.model import Blend, Model
from pvedge.times import HOUR_S
from pvtrainer.networks.dataset import Dataset, make_dataset, scaled_dataset
from pvtrainer.networks.gradient import Shape
from pvtrainer.training.architecture import Found, SearchPlan, inputs_of, search_design
from pvtrainer.training.band import fit_band
from pvtrainer.training.blend import SEASONAL_DAYS, BlendFit, fit_blend
from pvtrainer.training.ensemble import Effort, fit_ensemble
from pvtrainer.training.folds import FOLDS
from pvtrainer.training.pairs import Pairs
from pvtrainer.workers import Workers

# Means over days are left to the blend: a network would use them to recognise each day of its history.
_GROUPS = {
    "core": (
        "blend", "last", "mean_1h", "mean_3h", "log_gap", "overnight", "dim", "unmetered", "unsensed",
        "issue_cos_zenith", "target_cos_zenith", "target_phase", "exposure",
    ),
    "lags": ("lag_1", "lag_2", "lag_3", "trend"),
    "shape": ("to_median", "enhanced", "near_clear", "log_last", "log_trend"),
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
_FAR_INPUTS = (
    *(name for key, group in _GROUPS.items() if key not in ("shape", "envelope", "season") for name in group),
    "mean_1d", "weather_humidity", "weather_wind", "pressure_change",
)  # fmt: skip
# The gaps that each network is trained on, and the knots at which it is used.
_TRAINED_S = {"near": (0, 4 * HOUR_S), "far": (2 * HOUR_S, np.inf)}
_USED_S = {"near": (0, 2 * HOUR_S), "far": (4 * HOUR_S, np.inf)}
_START = Shape((64,), "relu", 0.1, 0.2)
_FAR = Shape((24,), "relu", 0.3, 0.6)
_EFFORT = {"near": Effort(3500, 2), "far": Effort(1000)}
_SHORT_GAP_S = 900


@dataclass(frozen=True)
class HorizonFit:
    model: Model
    by_fold: tuple[Model, ...]  # each fitted without that fold, but for the stacking weights and the band
    found: Found


def fit_horizon(
    pairs: Pairs, mirrored: Pairs, model: Model, day_count: int, plan: SearchPlan, workers: Workers
) -> HorizonFit:
    """`mirrored` are pairs from the history run backwards, which the near network also learns from."""
    fit = fit_blend(pairs, model.step_s, day_count)
    groups = {key: group for key, group in _GROUPS.items() if key != "season" or day_count >= SEASONAL_DAYS}
    names = [name for group in groups.values() for name in group]
    near = _examples(pairs, fit, "near", names)
    backwards = _examples(mirrored, fit_blend(mirrored, model.step_s, day_count), "near", names, near)
    found = search_design(
        near, groups, _START, "squared", plan, workers, "Searching horizon networks", backwards
    )
    chosen = inputs_of(found.design, groups)
    designs = {
        "near": (near.only(chosen), found.design.shape, backwards.only(chosen)),
        "far": (_examples(pairs, fit, "far", _FAR_INPUTS), _FAR, None),
    }
    y = np.array(list(pairs.targets.values())).T
    forecast, shares = np.zeros(y.shape), knot_shares(fit.blend.knots_s, pairs.features["gap_s"])
    for fold, blend in enumerate(fit.by_fold):
        forecast[pairs.folds == fold] = blended(blend, pairs.select(pairs.folds == fold).features)
    ensembles, stacking_by_expert = {}, []
    for expert, (data, shape, auxiliary) in designs.items():
        stage = f"Fitting the {expert} horizon"
        ensembles[expert] = fit_ensemble(
            data, shape, _EFFORT[expert], "squared", plan.seed, workers, stage, auxiliary
        )
        residuals, rows = (
            ensembles[expert].out_of_fold() * data.shell.output_scale,
            _trained_on(pairs, expert),
        )
        with_weather = pairs.features["has_weather"][rows].astype(int)
        used = np.array([_USED_S[expert][0] <= knot <= _USED_S[expert][1] for knot in fit.blend.knots_s])
        stacking_weights = (
            _stacking_weights(residuals, (y - forecast)[rows], data.cases.weights, shares[rows], with_weather)
            * used[:, None]
        )
        forecast[rows] += (
            residuals
            * np.einsum("pk,rkh->rph", shares[rows], stacking_weights)[
                with_weather, np.arange(len(with_weather))
            ]
        )
        stacking_by_expert.append(stacking_weights)
    workers.progress("Fitting the band", 0)
    inputs = _inputs(pairs, blended(fit.blend, pairs.features), (*names, "mean_1d", "mean_30d"))
    band, widths = fit_band(pairs, inputs, forecast[:, 0], shares, plan.seed)
    workers.progress("Fitting the band", 1)

    def assembled(blend: Blend, fold: int | None) -> Model:
        networks = {name: ensemble.network(fold) for name, ensemble in ensembles.items()} | {"band": band}
        blend = replace(blend, stacking_weights=np.array(stacking_by_expert, dtype=np.float32), band=widths)
        return replace(model, blend=blend, networks=model.networks | networks)

    return HorizonFit(assembled(fit.blend, None), tuple(map(assembled, fit.by_fold, range(FOLDS))), found)


def _trained_on(pairs: Pairs, expert: str) -> Bools:
    shortest_s, longest_s = _TRAINED_S[expert]
    return (pairs.features["gap_s"] >= shortest_s) & (pairs.features["gap_s"] <= longest_s)


def _inputs(pairs: Pairs, linear: Floats, names: Sequence[str]) -> Columns:
    inputs = expert_inputs(pairs.features, linear)
    return {name: inputs[name] for name in names}


def _examples(
    pairs: Pairs, fit: BlendFit, expert: str, names: Sequence[str], like: Dataset | None = None
) -> Dataset:
    """What the blend leaves unexplained at an expert's gaps."""
    rows = _trained_on(pairs, expert)
    pairs = pairs.select(rows)
    linear = blended(fit.blend, pairs.features)
    rest = {head: y - part for (head, y), part in zip(pairs.targets.items(), linear.T, strict=True)}
    # The longer the gap, the more of a pair is noise, and the more pairs share that noise.
    weights = (fit.weights[rows] / np.maximum(pairs.features["gap_s"] / _SHORT_GAP_S, 1))[:, None]
    if like is not None:
        return scaled_dataset(like.shell, _inputs(pairs, linear, names), rest, weights, pairs.folds)
    return make_dataset(_inputs(pairs, linear, names), rest, weights, pairs.folds, centre=False)


def _stacking_weights(
    residuals: Floats, error: Floats, weights: Floats, shares: Floats, with_weather: Floats
) -> Floats:
    """(with_weather, knot, head): the slope of the blend's error on the residuals predicted out of fold."""
    tables = []
    for value in (0, 1):
        mass = weights * (with_weather == value)[:, None]
        agreed, claimed = (
            shares.T @ (mass * residuals * other) for other in (np.nan_to_num(error), residuals)
        )
        # Neighbouring knots vouch for each other, since one knot's slope is noisy.
        blur = np.eye(len(agreed)) + 0.5 * (np.eye(len(agreed), k=1) + np.eye(len(agreed), k=-1))
        tables.append((blur @ agreed / (blur @ claimed + 1e-9)).clip(0, 1.1))
    return np.array(tables)
