"""The horizon model: from features to future clear-sky indices.

A linear blend of persistence, climate and weather comes first. A near and a far network then add what
they can, each as far as validation showed that it helps at that gap (its stacking weight).
"""

import numpy as np

from pvedge.arrays import Columns, Floats, first_known
from pvedge.model.features import MAX_INDEX, hide_weather
from pvedge.model.inference import Inference
from pvedge.model.model import Blend, Model
from pvedge.times import DAY_S, HOUR_S, MINUTE_S

EXPERTS = ("near", "far")
_MIN_WIDTH = 0.004

KNOTS_S = tuple(60.0 * m for m in (1, 5, 15, 30, 60, 120, 240, 480, 960, 1800, 4320, 10080))
# A rule of thumb for a site that was never seen: at each knot, how much each input counts.
_UNTRAINED = {
    "last": (0.95, 0.8, 0.7, 0.55, 0.42, 0.3, 0.15, 0.05, 0.03, 0, 0, 0),
    "mean_3h": (0.03, 0.14, 0.2, 0.28, 0.33, 0.35, 0.3, 0.22, 0.14, 0.08, 0, 0),
    "mean_1d": (0, 0.02, 0.04, 0.07, 0.1, 0.12, 0.15, 0.15, 0.15, 0.12, 0.03, 0),
    "mean_7d": (0, 0, 0, 0.02, 0.03, 0.05, 0.08, 0.1, 0.1, 0.1, 0.1, 0.08),
    "mean_30d": (0.02, 0.04, 0.06, 0.08, 0.1, 0.13, 0.2, 0.28, 0.33, 0.38, 0.45, 0.45),
}
_UNTRAINED_WIDTHS = (0.06, 0.12, 0.17, 0.21, 0.25, 0.29, 0.33, 0.36, 0.38, 0.39, 0.4, 0.4)
# Likewise, how much a weather forecast counts against the site's own readings, by gap and by lead.
_WEATHER_BY_GAP = ((15 * MINUTE_S, HOUR_S, 3 * HOUR_S, 6 * HOUR_S), (0.0, 0.3, 0.75, 1.0))
_WEATHER_BY_LEAD = ((DAY_S, 3 * DAY_S, 7 * DAY_S), (0.75, 0.55, 0.25))


def untrained_blend() -> Blend:
    """The blend of a site that has no bundle."""
    weights = np.array(list(_UNTRAINED.values())).T[None, :, :, None].repeat(2, axis=0)
    stacking_weights = np.zeros((len(EXPERTS), 2, len(KNOTS_S), 1))
    return Blend(
        KNOTS_S,
        tuple(_UNTRAINED),
        ("power_w",),
        weights,
        stacking_weights,
        np.array([_UNTRAINED_WIDTHS] * 2).T,
    )


def weather_share(gap_s: Floats, lead_s: Floats) -> Floats:
    """How much a weather forecast counts against the site's own readings, 0 to 1, where training saw none.

    `gap_s` is the time from the last daylight reading to the target, and `lead_s` that from the issue.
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
    terms = blend_terms(features)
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
    """An index for each of the blend's heads, and `lower` and `upper`, the widths of the power's band."""
    blend = model.blend
    untrained = features["has_weather"] * (features["lead_s"] > model.weather_reach_s)
    inputs = hide_weather(features, untrained + 1 - features["has_weather"])
    index = linear = blended(blend, inputs)
    inputs = expert_inputs(inputs, linear)
    stacking_by_expert = _shares(blend, inputs) @ blend.stacking_weights.reshape(
        len(EXPERTS), -1, len(blend.heads)
    )
    for name, stacking_weights in zip(EXPERTS, stacking_by_expert, strict=True):
        rows = np.flatnonzero(stacking_weights.any(axis=1))
        if name in model.networks and len(rows):
            residuals = infer(name, {key: inputs[key][rows] for key in model.networks[name].inputs})
            index = index.copy()
            index[rows] += stacking_weights[rows] * np.array([residuals[head] for head in blend.heads]).T
    widths = knot_shares(blend.knots_s, features["gap_s"]) @ blend.band
    if "band" in model.networks:
        band = infer("band", inputs | {"mean": index[:, 0]})
        widths = widths * band_widths(band)
    share = untrained * weather_share(features["gap_s"], features["lead_s"])
    result = {"lower": widths[:, 0], "upper": widths[:, 1]}
    for head, own in zip(blend.heads, index.T, strict=True):
        nwp_index = features[
            "weather" if (head, model.sensor) == ("irradiance_wm2", "ghi_wm2") else "weather_plane"
        ]
        result[head] = (model.climatology + own + share * (nwp_index - own)).clip(0, MAX_INDEX)
    return result


def _shares(blend: Blend, features: Columns) -> Floats:
    """(pair, knot without weather and then with it): the share of each in a pair's row of a table."""
    shares, has_weather = knot_shares(blend.knots_s, features["gap_s"]), features["has_weather"][:, None]
    return np.concatenate([shares * (1 - has_weather), shares * has_weather], axis=1)
