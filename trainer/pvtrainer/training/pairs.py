"""The horizon model's examples: pairs of an issue time and a target, drawn from the history."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Columns, Floats, Ints
from pvedge.intervals import Intervals
from pvedge.model.features import clearsky_indices, hide_weather, pair_features
from pvedge.model.frame import derive
from pvedge.model.horizon import HEADS, with_prior_forecast
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.model.weather_forecast import WeatherForecast
from pvedge.quantities import METERED, QUANTITIES
from pvedge.times import DAY_S, HOUR_S

_MOST_PAIRS, _PAIRS_A_TARGET = 240_000, 16
_NEAR_S, _FAR_S = 4 * HOUR_S, 7.5 * DAY_S
_NEAR_SHARE = 0.55
# A row is drawn in proportion to its clear-sky power, as a share of the ceiling, plus this.
LEAST_CHANCE = 0.15
# Soiling, haze and ageing move a sensor or a plant by about this share before it is noticed.
_DRIFT = 0.025
# The shares of examples with an input withheld, so that one model serves when it fails or was never fitted.
_WITHOUT_METER, _WITHOUT_SENSOR, _WITHOUT_EXTRAS, _WITHOUT_WEATHER = 0.22, 0.06, 0.08, 0.25


@dataclass(frozen=True)
class Pairs:
    features: Columns
    targets: Columns  # by head: the clear-sky index less the climatology
    rows: Ints  # of the targets, in the frame
    folds: Ints
    weights: Floats  # the square of the clear-sky curve, which turns an index's error into watts
    chance: Floats  # in proportion to which each target was drawn

    def select(self, chosen: Bools | Ints) -> "Pairs":
        features, targets = (
            {n: v[chosen] for n, v in table.items()} for table in (self.features, self.targets)
        )
        return Pairs(
            features,
            targets,
            self.rows[chosen],
            self.folds[chosen],
            self.weights[chosen],
            self.chance[chosen],
        )


def head_targets(frame: Intervals, model: Model) -> Columns:
    index = clearsky_indices(frame, model)
    # Curtailment strikes bright rows alone. Left out they would teach a dull midday, so the sensor stands in.
    spoilt = ~np.isnan(frame.get("power_w")) & np.isnan(index["power_w"]) if model.metered else True
    index |= {name: np.where(spoilt, index["main"], index[name]) for name in ("power_w", "current_a")}
    return {name: index[name] for name in HEADS if name in model.curves or name == "power_w"}


def mean_index(frame: Intervals, model: Model) -> float:
    """The site's climatology: its clear-sky index, weighted as errors in watts weigh it."""
    index, weights = head_targets(frame, model)["power_w"], frame.get("clear_power_w") ** 2
    return float(np.average(index[~np.isnan(index)], weights=weights[~np.isnan(index)]))


def make_pairs(
    frame: Intervals,
    seen: Intervals,
    model: Model,
    folds: Ints,
    issues: Ints,
    rows: Ints,
    nwp: WeatherForecast | None,
) -> Pairs:
    """Targets come from `frame`, and features from `seen`, which may lack an instrument."""
    features = pair_features(seen, model, issues, rows, nwp)
    if "sky" in model.networks:  # it is not while the prior itself is trained
        features = with_prior_forecast(features, model, Inference(model.networks))
    features = {name: values.astype(np.float32) for name, values in features.items()}
    targets = {name: index[rows] - model.climatology for name, index in head_targets(frame, model).items()}
    weights = np.square(frame.get("clear_power_w")[rows] / model.ceiling_w)
    return Pairs(features, targets, rows, folds[rows], weights, np.ones(len(rows)))


def draw_pairs(
    frame: Intervals,
    model: Model,
    folds: Ints,
    nwp: WeatherForecast | None,
    seed: int,
    near_only: bool = False,
    most: int = _MOST_PAIRS,
) -> Pairs:
    """Leads are spread evenly over their logarithm. Bright rows, which cost most, are drawn most."""
    rng = np.random.default_rng(seed)
    # The curves fit the history better than they will fit next year, so the networks must not lean on that.
    wander = drift(frame, 4 * DAY_S, rng)
    frame = frame.with_columns(
        **{
            f"{kind}_{q}": frame.get(f"{kind}_{q}") * wander
            for q in model.curves
            for kind in ("clear", "trained")
        }
    )
    usable = np.flatnonzero(~np.isnan(list(head_targets(frame, model).values())).all(axis=0))
    count = int(min(most, _PAIRS_A_TARGET * len(usable)) * (_NEAR_SHARE if near_only else 1))
    chance = frame.get("clear_power_w")[usable] / model.ceiling_w + LEAST_CHANCE
    rows = usable[np.searchsorted(np.cumsum(chance), (np.arange(count) + 0.5) / count * chance.sum())]
    near, far = _NEAR_S / frame.step_s + 0.5, _FAR_S / frame.step_s
    # A low-discrepancy sequence gives every target its share of each lead.
    spread = (np.arange(count) * 0.6180339887498949) % 1 * (_NEAR_SHARE if near_only else 1)
    leads = (
        np.exp(np.interp(spread, [0, _NEAR_SHARE, 1], np.log([0.5, near, far])))
        .round()
        .clip(1)
        .astype(np.int64)
    )
    views = _views(frame, model, rng)
    view = rng.choice(len(views), count, p=[share for _, share in views])
    parts = []
    for number, (seen, _) in enumerate(views):
        chosen = (view == number) & (rows >= leads)
        parts.append(make_pairs(frame, seen, model, folds, (rows - leads)[chosen], rows[chosen], nwp))
    features, targets = (
        {
            name: np.concatenate([getattr(part, kind)[name] for part in parts])
            for name in getattr(parts[0], kind)
        }
        for kind in ("features", "targets")
    )
    rows = np.concatenate([part.rows for part in parts])
    withheld = (rng.random(len(rows)) < _WITHOUT_WEATHER) | (features["lead_s"] > model.weather_reach_s)
    features = hide_weather(features, withheld + 1.0 - features["has_weather"])
    brightness = frame.get("clear_power_w")[rows] / model.ceiling_w
    return Pairs(
        features,
        targets,
        rows,
        folds[rows],
        brightness**2 / (brightness + LEAST_CHANCE),
        brightness + LEAST_CHANCE,
    )


def draw_mirrored_pairs(frame: Intervals, model: Model, folds: Ints, seed: int) -> Pairs:
    """Short leads from the history run backwards. Clouds come much as they go, so it is a second history."""
    return draw_pairs(mirrored_frame(frame), model, folds[::-1], None, seed + 1, near_only=True)


def mirrored_frame(frame: Intervals) -> Intervals:
    columns = {name: values[::-1].copy() for name, values in frame.columns.items()}
    return frame.with_columns(**columns | {"day_phase": -columns["day_phase"]})


def drift(frame: Intervals, period_s: int, rng: np.random.Generator, size: float = _DRIFT) -> Floats:
    """A factor for each row, which wanders about 1."""
    knots = np.arange(0, frame.count, period_s // frame.step_s)
    return np.interp(np.arange(frame.count), knots, rng.normal(1, size, len(knots)))


def _views(frame: Intervals, model: Model, rng: np.random.Generator) -> list[tuple[Intervals, float]]:
    """The frame as gateways with fewer instruments would have it, and the share of each."""

    def without(*names: str, **changed: Floats) -> Intervals:
        bare = frame.without(*names).with_columns(gain=np.ones(frame.count), **changed)
        return bare.with_columns(**derive(bare, model, Inference(model.networks), hindsight=True)[0])

    views = []
    if model.metered and model.sensor:
        # With no meter to check it against, a sensor's drift goes unseen, and the band must allow for it.
        wander = drift(frame, DAY_S, rng)
        views.append((without(*METERED, **{model.sensor: frame.get(model.sensor) * wander}), _WITHOUT_METER))
        views.append((without(model.sensor, "dhi_wm2"), _WITHOUT_SENSOR))
    if extras := [name for name in QUANTITIES if frame.has(name) and name not in (*METERED, model.sensor)]:
        views.append((without(*extras), _WITHOUT_EXTRAS))
    return [(frame, 1 - sum(share for _, share in views)), *views]
