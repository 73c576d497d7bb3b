"""Finds the shapes of the prior's networks with whole stations left out, and fits them on all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Columns, Floats
from pvedge.model.network import Layer, Network, predict, run_branch
from pvedge.model.nowcast import band_inputs
from pvtrainer.networks.dataset import Dataset, make_dataset
from pvtrainer.networks.gradient import Cases, Loss, Shape, fit_branch
from pvtrainer.prior.examples import Examples
from pvtrainer.search import minimise
from pvtrainer.search.space import Real, Space, bounds, decode, encode, integers
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.training.minutes import BAND_QUANTILES, band_targets
from pvtrainer.training.windows import joined
from pvtrainer.workers import Workers

# The units are ReLU: tanh and sine are no better here, and take several times as long in TFLite.
_SPACE: Space = {
    "first": integers(32, 112, 16),
    "second": integers(16, 48, 16),
    "decay": Real(0.02, 0.5, log=True),
}
_START = {
    "sky": {"first": 48, "second": 16, "decay": 0.2},
    "minutes": {"first": 64, "second": 32, "decay": 0.05},
}
_TRIAL_STEPS, _STEPS = 8_000, 50_000
# The file must stay under 300 kB, and each weight is in it twice.
_WEIGHTS = {"sky": 13_000, "sky_band": 3_000, "minutes": 36_000, "minute_band": 18_000}
# Several small networks beat one large one on noisy readings, which a trial of one cannot show.
_LEAST_MEMBERS = {"sky": 4, "minutes": 5}
_HELD_OUT_EVERY = 3


@dataclass(frozen=True)
class Fitted:
    networks: dict[str, Network]
    account: dict[str, str]  # by network: its shape, and its error at the stations that the search left out


def fit_prior(stations: Sequence[Examples], plan: SearchPlan, workers: Workers, share: float = 1.0) -> Fitted:
    """`share` scales the length of each fit."""
    places = sorted({station.place for station in stations})
    numbers = [places.index(station.place) for station in stations]
    fitted = Fitted({}, {})

    def fit(name: str, data: Dataset, loss: Loss, shape: Shape | None = None) -> Shape:
        if shape is None:
            shape, error = _search(name, data, plan, workers, round(_TRIAL_STEPS * share))
            fitted.account[name] = f"{shape}; RMSE {error:.4f} of the plain rule's at stations left out"
        count = max(_WEIGHTS[name] // data.size(shape), 1)
        jobs = ((shape, data.cases, round(_STEPS * share), plan.seed * 100 + n, loss) for n in range(count))
        fitted.networks[name] = _rounded(data.network(workers.map(fit_branch, jobs, f"Fitting {name}")))
        return shape

    sky = {name: np.concatenate([station.sky[name] for station in stations]) for name in stations[0].sky}
    index, weights = (np.concatenate([getattr(s, part) for s in stations]) for part in ("index", "weights"))
    folds = np.repeat(numbers, [len(station.index) for station in stations])
    fit(
        "sky",
        make_dataset(sky, {"index": index - sky["rule"]}, weights[:, None], folds, centre=False),
        "squared",
    )
    mean = sky["rule"] + predict(fitted.networks["sky"], sky)["index"]
    sides: Columns = {"lower": mean - index, "upper": index - mean}
    data = make_dataset(sky | {"mean": mean}, sides, np.ones((len(mean), 1)), folds, centre=False)
    fit("sky_band", data, BAND_QUANTILES[:2], Shape((48, 16), "relu", 0.05))
    windows = joined([station.windows for station in stations])
    folds = np.repeat(numbers, [len(station.windows.mean) for station in stations])
    rest, weights = {"index": windows.mean - windows.inputs["rule"]}, windows.weights * windows.brightness
    shape = fit(
        "minutes", make_dataset(windows.inputs, rest, weights[:, None], folds, centre=False), "squared"
    )
    mean = windows.inputs["rule"] + predict(fitted.networks["minutes"], windows.inputs)["index"]
    data = make_dataset(band_inputs(windows.inputs, mean), *band_targets(windows, mean), folds, centre=False)
    fit("minute_band", data, BAND_QUANTILES, shape)
    return fitted


def _search(name: str, data: Dataset, plan: SearchPlan, workers: Workers, steps: int) -> tuple[Shape, float]:
    most_weights = _WEIGHTS[name] // _LEAST_MEMBERS[name]
    held_out = data.folds % _HELD_OUT_EVERY == 1
    rows = np.arange(len(held_out))
    training, validation = data.rows(~held_out & (rows % 2 == 0)), data.rows(held_out & (rows % 2 == 0))
    errors: dict[Shape, float] = {}

    def shape_at(point: Floats) -> Shape:
        genes = decode(_SPACE, point)
        return Shape((genes["first"], genes["second"]), "relu", float(f"{genes['decay']:.1g}"))

    def objective(points: Floats) -> Floats:
        shapes = [shape_at(point) for point in points]
        new = [s for s in dict.fromkeys(shapes) if s not in errors and data.size(s) <= most_weights]
        jobs = ((shape, training, validation, steps, plan.seed) for shape in new)
        errors.update(zip(new, workers.map(_trial, jobs), strict=True))
        return np.array([errors.get(shape, np.inf) for shape in shapes])

    first = encode(_SPACE, _START[name])
    run = minimise(
        plan.optimiser,
        objective,
        bounds(_SPACE),
        budget=plan.budget,
        population=4,
        seed=plan.seed,
        first=first,
    )
    return shape_at(run.best), run.best_loss


def _trial(shape: Shape, training: Cases, validation: Cases, steps: int, seed: int) -> float:
    error = run_branch(fit_branch(shape, training, steps, seed), validation.x) - validation.y
    return float(
        np.sqrt((validation.weights * error**2).sum() / (validation.weights * validation.y**2).sum())
    )


def _rounded(network: Network) -> Network:
    """Weights that half precision holds exactly: the TFLite file equals numpy's, and both pack well."""

    def half(values: Floats) -> Floats:
        return values.astype(np.float16).astype(np.float32)

    branches = (
        tuple(Layer(half(x.weights), half(x.bias), x.activation) for x in b) for b in network.branches
    )
    return replace(network, branches=tuple(branches))
