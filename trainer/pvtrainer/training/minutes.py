"""Tunes the prior's minute networks to a site, as far as its own finer readings bear that out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvedge.arrays import Bools, Columns, Floats, Ints
from pvedge.intervals import Intervals
from pvedge.model.features import pair_features
from pvedge.model.horizon import future_indices, knot_shares
from pvedge.model.inference import Inference
from pvedge.model.minutes import Minutes
from pvedge.model.model import Model
from pvedge.model.network import Layer, Network, forward, predict
from pvedge.model.nowcast import (
    FLOOR_QUANTILE,
    REACH_S,
    UNTUNED_WEIGHTS,
    WEIGHT_KNOTS_S,
    band_inputs,
    nowcast,
)
from pvedge.model.weather_forecast import WeatherForecast
from pvedge.times import HOUR_S
from pvtrainer.networks.dataset import Dataset, scaled, scaled_dataset
from pvtrainer.networks.gradient import Branch, Cases, Loss, Shape, fit_branch
from pvtrainer.training.folds import FOLDS
from pvtrainer.training.pairs import head_targets, mirrored_frame
from pvtrainer.training.windows import Windows, draw_windows, joined, mirrored_minutes
from pvtrainer.workers import Workers

# Of the band's lower width, its upper width, and the dip from the mean to the floor.
BAND_QUANTILES = (0.9, 0.9, 1 - FLOOR_QUANTILE)

# As many as keep a training on minutes within twice the time of one on means.
_MOST_WINDOWS, _WINDOWS_AN_HOUR = 80_000, 60
_LEAST_HOURS = 60
_MOST_STEPS = 2000
_PULL_TO_PRIOR = 6.0
_SHARES = (0.0, 0.35, 0.7, 1.0)
_WEIGHT_PAIRS = 30_000
# The untuned weights count as much as so many hours of the site's own errors.
_UNTUNED_HOURS = 50


def band_targets(windows: Windows, mean: Floats) -> tuple[Columns, Floats]:
    """What the minute band learns around the forecast `mean`, and the weight of each."""
    targets = {"lower": mean - windows.mean, "upper": windows.mean - mean, "dip": mean - windows.lowest}
    return targets, windows.weights[:, None] * np.array([1, 1, 4])


def tune_minutes(
    frame: Intervals,
    minutes: Minutes,
    by_fold: Sequence[Model],
    model: Model,
    folds: Ints,
    nwp: WeatherForecast | None,
    seed: int,
    workers: Workers,
) -> tuple[Model, tuple[Model, ...]] | None:
    """The model and those of each fold, with tuned minute networks. None if the readings are too few."""
    rng = np.random.default_rng(seed)
    hours = int((~np.isnan(minutes.main)).sum()) * model.reading_s // HOUR_S
    if hours < _LEAST_HOURS:
        return None
    series = [name for name in ("main", "sensor") if (~np.isnan(getattr(minutes, name))).sum() > hours]
    count = min(_MOST_WINDOWS, _WINDOWS_AN_HOUR * hours) // len(series)
    ahead = joined([draw_windows(frame, model, minutes, name, count, rng) for name in series])
    mirrored = mirrored_frame(frame), model, mirrored_minutes(minutes, model.reading_s)
    backwards = draw_windows(*mirrored, series[0], count // 3, rng)
    windows = joined([ahead, backwards])
    fold = np.concatenate([folds[ahead.rows], folds[::-1][backwards.rows]])
    real = np.arange(len(fold)) < len(ahead.rows)
    rest, weights = {"index": windows.mean - windows.inputs["rule"]}, windows.weights * windows.brightness
    data = scaled_dataset(model.networks["minutes"], windows.inputs, rest, weights[:, None], fold)
    means = _tuned(data, real, "squared", seed, workers)
    mean = windows.inputs["rule"].copy()
    for number, network in enumerate(means[:FOLDS]):
        mean[fold == number] += predict(network, {n: x[fold == number] for n, x in windows.inputs.items()})[
            "index"
        ]
    data = scaled_dataset(
        model.networks["minute_band"], band_inputs(windows.inputs, mean), *band_targets(windows, mean), fold
    )
    bands = _tuned(data, real, BAND_QUANTILES, seed, workers)
    *by_fold, model = (
        replace(own, networks=own.networks | {"minutes": means[number], "minute_band": bands[number]})
        for number, own in enumerate((*by_fold, model))
    )
    table = _minute_weights(frame, minutes, by_fold, folds, nwp, hours, rng)
    return replace(model, minute_weights=table), tuple(replace(own, minute_weights=table) for own in by_fold)


def _tuned(data: Dataset, real: Bools, loss: Loss, seed: int, workers: Workers) -> list[Network]:
    """A network for each fold that has not seen it, and last the one to ship.

    Copies tuned from one start stay so close that their weights can be averaged (Wortsman et al., 2022). How
    far to go from the prior toward them is chosen on the folds that they did not see.
    """
    prior = data.shell
    members = [scaled(branch, len(prior.branches)) for branch in prior.branches]
    shape = Shape((), members[0][0].activation, _PULL_TO_PRIOR)
    steps = min(_MOST_STEPS, max(len(data.folds) // 100, 100))
    jobs = (
        (shape, data.rows(data.folds != fold), steps, seed * 1000 + 10 * fold, loss, members)
        for fold in range(FOLDS)
    )
    tuned = workers.map(_tune_members, jobs, "Tuning to the minutes")
    unseen = [data.rows((data.folds == fold) & real) for fold in range(FOLDS)]

    def network(share: float, folds: Sequence[int]) -> Network:
        copies = ([tuned[fold][number] for fold in folds] for number in range(len(members)))
        return data.network([_mixed(member, own, share) for member, own in zip(members, copies, strict=True)])

    def unseen_loss(share: float) -> float:
        total = 0.0
        for fold, cases in enumerate(unseen):
            error = cases.y - forward(network(share, [fold]), cases.x)
            losses = error * (np.array(loss) - (error < 0)) if isinstance(loss, tuple) else error**2
            total += float((cases.weights * losses).sum())
        return total

    share = min(_SHARES, key=unseen_loss)
    return [*(network(share, [fold]) for fold in range(FOLDS)), network(share, range(FOLDS))]


def _tune_members(
    shape: Shape, cases: Cases, steps: int, seed: int, loss: Loss, members: Sequence[Branch]
) -> list[Branch]:
    """One job for them all, since sending the rows to a worker takes as long as a fit."""
    return [fit_branch(shape, cases, steps, seed + n, loss, member) for n, member in enumerate(members)]


def _mixed(start: Branch, copies: Sequence[Branch], share: float) -> Branch:
    def part(depth: int, name: str) -> Floats:
        mean = np.mean([getattr(copy[depth], name) for copy in copies], axis=0)
        return np.asarray((1 - share) * getattr(start[depth], name) + share * mean, np.float32)

    return tuple(
        Layer(part(n, "weights"), part(n, "bias"), layer.activation) for n, layer in enumerate(start)
    )


def _minute_weights(
    frame: Intervals,
    minutes: Minutes,
    by_fold: Sequence[Model],
    folds: Ints,
    nwp: WeatherForecast | None,
    hours: int,
    rng: np.random.Generator,
) -> Floats:
    """`Model.minute_weights`: a ridge regression of the horizon model's errors, out of fold."""
    step_s, actual = frame.step_s, head_targets(frame, by_fold[0])["power_w"]
    most_steps = REACH_S // step_s
    rows = rng.choice(most_steps + np.flatnonzero(~np.isnan(actual[most_steps:])), _WEIGHT_PAIRS)
    leads = np.exp(rng.uniform(np.log(0.5), np.log(most_steps), len(rows))).round().clip(1).astype(np.int64)
    designs, errors = [], []
    for fold, model in enumerate(by_fold):
        targets, lead = rows[folds[rows] == fold], leads[folds[rows] == fold]
        if not len(targets):
            continue
        infer, features = Inference(model.networks), pair_features(frame, model, targets - lead, targets, nwp)
        index = future_indices(model, infer, features)
        now = nowcast(model, infer, features, minutes, frame.starts_s[targets - lead] + step_s, 0)["main"]
        apart = np.array([now - index["prior"], now - index["power_w"]]).T
        design = knot_shares(WEIGHT_KNOTS_S, (lead - 0.5) * step_s)[:, :, None] * apart[:, None]
        scale = (frame.get("clear_power_w")[targets] / model.ceiling_w)[~np.isnan(now)]
        designs.append(design.reshape(len(now), -1)[~np.isnan(now)] * scale[:, None])
        errors.append((actual[targets] - index["power_w"])[~np.isnan(now)] * scale)
    # The last knot stays at zero, so that the correction fades out.
    x, y, start = np.concatenate(designs)[:, :-2], np.concatenate(errors), UNTUNED_WEIGHTS[:-1].ravel()
    gram = x.T @ x
    penalty = np.diag(np.diag(gram) * _UNTUNED_HOURS / hours + 1e-9)
    table = UNTUNED_WEIGHTS.copy()
    table[:-1] = (start + np.linalg.solve(gram + penalty, x.T @ (y - x @ start))).reshape(-1, 2)
    return table.clip(-0.2, 1.2).astype(np.float32)
