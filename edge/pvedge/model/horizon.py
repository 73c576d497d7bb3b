"""The horizon model: from features to future clear-sky indices.

The prior's forecast comes first: a rule of thumb, corrected by its `sky` network. A trained site mixes that
with its own persistence, climate and weather in a linear blend. A near and a far network then add what they
can, each as far as validation showed that it helps at that gap (its stacking weight).
"""

from functools import cache

import numpy as np

from pvedge.arrays import Columns, Floats, first_known
from pvedge.model.features import MAX_INDEX, hide_weather
from pvedge.model.inference import Inference
from pvedge.model.model import USUAL_CLIMATOLOGY, Blend, Model
from pvedge.times import DAY_S, HOUR_S, MINUTE_S

EXPERTS = ("near", "far")
HEADS = ("power_w", "current_a", "irradiance_wm2")
_MIN_WIDTH = 0.004
_PHYSICS_ERROR = 0.08  # of power from irradiance, in a season without a meter to check it

KNOTS_S = tuple(60.0 * m for m in (1, 5, 15, 30, 60, 120, 240, 480, 960, 1800, 4320, 10080))
# A rule of thumb for a site that was never seen: at each knot, how much each input counts.
_RULE = {
    "last": (0.95, 0.8, 0.7, 0.55, 0.42, 0.3, 0.15, 0.05, 0.03, 0, 0, 0),
    "mean_3h": (0.03, 0.14, 0.2, 0.28, 0.33, 0.35, 0.3, 0.22, 0.14, 0.08, 0, 0),
    "mean_1d": (0, 0.02, 0.04, 0.07, 0.1, 0.12, 0.15, 0.15, 0.15, 0.12, 0.03, 0),
    "mean_7d": (0, 0, 0, 0.02, 0.03, 0.05, 0.08, 0.1, 0.1, 0.1, 0.1, 0.08),
    "mean_30d": (0.02, 0.04, 0.06, 0.08, 0.1, 0.13, 0.2, 0.28, 0.33, 0.38, 0.45, 0.45),
}
_RULE_TABLE = np.array(list(_RULE.values())).T
# Likewise, how much a weather forecast counts against the site's own readings, by gap and by lead.
_WEATHER_BY_GAP = ((15 * MINUTE_S, HOUR_S, 3 * HOUR_S, 6 * HOUR_S), (0.0, 0.3, 0.75, 1.0))
_WEATHER_BY_LEAD = (tuple(DAY_S * days for days in (1, 3, 5, 7, 10)), (0.75, 0.55, 0.33, 0.17, 0.0))
_OWN_INSTRUMENT = {"current_a": "current", "irradiance_wm2": "sensor"}
# What the `sky` network reads: indices as levels, and the rest as they are.
_SKY_LEVELS = (
    "last", "lag_1", "lag_2", "lag_3", "mean_1h", "mean_3h", "mean_1d", "mean_3d", "mean_7d", "mean_30d",
    "high_1h", "low_1h", "high_3h", "low_3h", "same_time", "same_time_high", "issue_time_high",
)  # fmt: skip
_SKY_OTHERS = (
    "trend", "jump", "rough_1h", "rough_3h", "rough_1d", "to_median", "enhanced", "near_clear", "log_last",
    "log_trend", "log_gap", "overnight", "dim", "issue_cos_zenith", "target_cos_zenith", "target_phase",
    "exposure",
)  # fmt: skip


@cache
def untrained_blend() -> Blend:
    """The blend of a site with no bundle: the prior, shifted for each head by its own instrument."""
    usual = {name: np.array(values, dtype=float) for name, values in _RULE.items()}
    inputs = ("prior", *(f"{own}_{span}" for own in _OWN_INSTRUMENT.values() for span in ("last", "1d")))
    weights = np.zeros((2, len(KNOTS_S), len(inputs), len(HEADS)))
    weights[:, :, 0] = 1
    for head, own in _OWN_INSTRUMENT.items():
        weights[:, :, inputs.index(f"{own}_last"), HEADS.index(head)] = usual["last"]
        weights[:, :, inputs.index(f"{own}_1d"), HEADS.index(head)] = usual["mean_3h"] + usual["mean_1d"]
    stacking_weights = np.zeros((len(EXPERTS), 2, len(KNOTS_S), len(HEADS)))
    return Blend(KNOTS_S, inputs, HEADS, weights, stacking_weights, np.ones((len(KNOTS_S), 2)))


def sky_inputs(features: Columns, model: Model) -> Columns:
    """The inputs of the prior's `sky` and `sky_band` networks. `rule` is the rule of thumb's index."""
    # One season's climate says only so much of another's.
    climate = (1 - features["familiarity"]) / 2 * (USUAL_CLIMATOLOGY - model.climatology)
    recent = first_known(np.array([features[name] for name in _RULE]) - climate, 0.0)
    rule = climate + ((knot_shares(KNOTS_S, features["gap_s"]) @ _RULE_TABLE).T * recent).sum(axis=0)
    # The step shapes the next hours alone. Tomorrow's energy must not depend on it.
    log_step = np.log(0.25) + np.log(model.step_s / 900) * np.exp(-features["gap_s"] / (4 * HOUR_S))
    inputs = dict(zip(_SKY_LEVELS, np.array([features[name] for name in _SKY_LEVELS]) - rule, strict=True))
    return (
        inputs
        | {name: features[name] for name in _SKY_OTHERS}
        | {
            "rule": rule + model.climatology,
            "log_step": log_step,
            "log_steps": features["log_gap"] - log_step,
            "trained": features["familiarity"],
        }
    )


def with_prior_forecast(features: Columns, model: Model, infer: Inference) -> Columns:
    """The features, and `prior`: the prior's index less the site's climatology."""
    return features | {"prior": _prior_index(infer, sky_inputs(features, model)) - model.climatology}


def _prior_index(infer: Inference, sky: Columns) -> Floats:
    """Before the first daylight reading there is nothing for the network to go by."""
    return np.asarray(sky["rule"] + infer("sky", sky)["index"] * ~np.isnan(sky["issue_cos_zenith"]))


def weather_share(gap_s: Floats, lead_s: Floats) -> Floats:
    """How much a weather forecast counts against the site's own readings, 0 to 1, where training saw none.

    `gap_s` is the time from the last daylight reading to the target, and `lead_s` that from the weather
    forecast's issue.
    """
    return np.interp(gap_s, *_WEATHER_BY_GAP) * np.interp(lead_s, *_WEATHER_BY_LEAD)


def knot_shares(knots_s: tuple[float, ...], gap_s: Floats) -> Floats:
    """(pair, knot): linear interpolation in the logarithm of the gap."""
    place = np.interp(np.log(gap_s), np.log(knots_s), np.arange(len(knots_s)))
    return np.asarray(np.maximum(1 - np.abs(place[:, None] - np.arange(len(knots_s))), 0))


def blend_terms(features: Columns) -> Columns:
    """The features, and the products of them that the blend may name."""
    surprise = features["mean_1h"] - features["mean_1d"]
    return features | {
        "one": np.ones(len(surprise)),
        "phase": features["target_phase"],
        "edge": features["target_phase"] ** 2 - 0.3,
        "restless_3h": features["rough_3h"] - 0.25,
        "restless_1d": features["rough_1d"] - 0.25,
        "headroom": features["high_3h"] - features["mean_3h"],
        "damp": (features["weather_humidity"] - 50) / 50,
        "breeze": (features["weather_wind"] - 4) / 5,
        "height": features["target_cos_zenith"] - 0.6,
        "usual_shape": features["same_time"] - features["mean_30d"],
        "dim_last": features["dim"] * (features["last"] - features["mean_1d"]),
        "dim_1h": features["dim"] * surprise,
        "unmetered_trend": features["unmetered"] * (features["last"] - features["mean_1h"]),
        "unmetered_1h": features["unmetered"] * surprise,
        "unmetered_1d": features["unmetered"] * features["mean_1d"],
    }


def blended(blend: Blend, features: Columns) -> Floats:
    """(pair, head): the linear part, relative to the climate."""
    terms = features if features.keys() >= set(blend.inputs) else blend_terms(features)
    x = first_known(np.array([terms[name] for name in blend.inputs]).T, 0.0)
    inputs, heads = blend.weights.shape[2:]
    at_knots = x @ blend.weights.transpose(2, 0, 1, 3).reshape(inputs, -1)
    return np.asarray(
        (_shares(blend, features)[:, None] @ at_knots.reshape(len(x), 2 * len(blend.knots_s), heads))[:, 0]
    )


def expert_inputs(features: Columns, linear: Floats) -> Columns:
    """The features, and the blend's own forecast of the power's index from `linear`, (pair, head)."""
    return features | {"blend": linear[:, 0]}


def band_widths(band: Columns) -> Floats:
    """(pair, lower and upper), from the band network's outputs.

    A tenth of the outcomes lies beyond one edge, so the mean balances only if the other is an eighth as far.
    """
    widths = np.maximum(np.array([band["lower"], band["upper"]]).T, _MIN_WIDTH)
    return np.asarray(np.maximum(widths, widths[:, ::-1] / 8))


def future_indices(model: Model, infer: Inference, features: Columns) -> Columns:
    """An index for each of `HEADS`, and `lower` and `upper`, the widths of the power's band.

    `prior` is the prior's index of the power, which knows neither the site nor the weather.
    """
    sky = sky_inputs(features, model)
    prior = _prior_index(infer, sky)
    features = features | {"prior": prior - model.climatology}
    of_prior = blended(untrained_blend(), features)
    if model.sensor == "poa_wm2":  # unmetered, the current follows the light, and not the power's heat loss
        of_prior[:, 1] = np.where(features["unmetered"] > 0, of_prior[:, 2], of_prior[:, 1])
    on_level = np.array([(head, model.sensor) == ("irradiance_wm2", "ghi_wm2") for head in HEADS])
    nwp_index = np.where(on_level, features["weather"][:, None], features["weather_plane"][:, None])
    gap_s, lead_s = features["gap_s"], features["lead_s"]
    share = features["has_weather"] * weather_share(gap_s, np.maximum(lead_s, features["weather_lead_s"]))
    index = of_prior + share[:, None] * (nwp_index - of_prior)
    familiar, widths = features["familiarity"][:, None], np.zeros((len(prior), 2))
    if (familiar < 1).any():
        widths = band_widths(infer("sky_band", sky | {"mean": prior}))
        widths = np.hypot(widths, (_PHYSICS_ERROR * prior * features["unmetered"])[:, None])
    if familiar.any():
        # How much of its weight the weather forecast has kept, against one that was issued just now.
        fresh = share / np.maximum(weather_share(gap_s, lead_s), 1e-9)
        fresh = np.where(share > 0, fresh, features["weather_lead_s"] <= DAY_S) * features["has_weather"]
        fresh *= lead_s <= model.weather_reach_s
        own, band = _trained(model, infer, hide_weather(features, 1.0 * (fresh == 0)))
        if ((fresh > 0) & (fresh < 1)).any():
            without = _trained(model, infer, hide_weather(features, np.ones(len(fresh))))
            own, band = (b + fresh[:, None] * (a - b) for a, b in zip((own, band), without, strict=True))
        own = own + (share * (lead_s > model.weather_reach_s))[:, None] * (nwp_index - own)
        index, widths = index + familiar * (own - index), widths + familiar * (band - widths)
    index = (model.climatology + index).clip(0, MAX_INDEX)
    return dict(zip(HEADS, index.T, strict=True)) | {
        "lower": widths[:, 0],
        "upper": widths[:, 1],
        "prior": prior,
    }


def _trained(model: Model, infer: Inference, features: Columns) -> tuple[Floats, Floats]:
    """(pair, head) less the climate, and (pair, lower and upper). A head that it lacks follows the power."""
    blend, index = model.blend, blended(model.blend, features)
    inputs, shares = expert_inputs(features, index), _shares(blend, features)
    stacking_by_expert = shares @ blend.stacking_weights.reshape(len(EXPERTS), -1, len(blend.heads))
    for name, stacking_weights in zip(EXPERTS, stacking_by_expert, strict=True):
        rows = np.flatnonzero(stacking_weights.any(axis=1))
        if name in model.networks and len(rows):
            residuals = infer(name, {key: inputs[key][rows] for key in model.networks[name].inputs})
            index = index.copy()
            index[rows] += stacking_weights[rows] * np.array([residuals[head] for head in blend.heads]).T
    widths = shares @ np.concatenate([blend.band] * 2)
    if "band" in model.networks:
        widths = widths * band_widths(infer("band", inputs | {"mean": index[:, 0]}))
    return index[:, [blend.heads.index(head) if head in blend.heads else 0 for head in HEADS]], widths


def _shares(blend: Blend, features: Columns) -> Floats:
    """(pair, knot without weather and then with it): the share of each in a pair's row of a table."""
    shares, has_weather = knot_shares(blend.knots_s, features["gap_s"]), features["has_weather"][:, None]
    return np.concatenate([shares * (1 - has_weather), shares * has_weather], axis=1)
