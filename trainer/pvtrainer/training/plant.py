"""Fits the plant model: a static network, and one that tracks its latest errors."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.forecast.scoring import SCORED_COS_ZENITH
from pvedge.intervals import Intervals
from pvedge.model.model import Model
from pvedge.model.network import Network, run_branch
from pvedge.model.plant import OUTPUTS, plant_inputs, tracking_inputs
from pvtrainer.networks.dataset import Dataset, make_dataset, scaled
from pvtrainer.networks.gradient import Branch, Shape
from pvtrainer.networks.linear import fit_linear
from pvtrainer.training.architecture import Found, SearchPlan, inputs_of, search_design
from pvtrainer.training.ensemble import Effort, fit_ensemble
from pvtrainer.training.folds import FOLDS, blocked_folds
from pvtrainer.workers import Workers

GROUPS = {
    "irradiance": ("irradiance_wm2", "nameplate_w", "scaled_clear_w", "heat_wm2_k", "sensor_index"),
    "sun": ("cos_zenith", "sun_east", "sun_north", "clear_power_w"),
    "temperature": ("temp_cell_c", "temp_air_c"),
    "sky": ("dhi_wm2", "dni_wm2", "ghi_wm2"),
    "wind": ("wind_ms",),
}
_LINEAR = GROUPS["irradiance"][:4]
_START = Shape((24, 16), "relu", 0.1)
_TRACKER = Shape((16,), "relu", 0.3)
_MOST_ROWS = 60_000
_LEAST_ROWS = 50
_DROPOUT = 0.08


@dataclass(frozen=True)
class PlantFit:
    network: Network
    found: Found | None
    rows: Ints
    validation: Columns  # out-of-fold outputs in `rows`


def paired_rows(frame: Intervals) -> Ints:
    """Daylight rows in which both the sensor and the meter passed screening."""
    known = ~np.isnan(frame.get("metered_power_w") + frame.get("sensed_wm2"))
    rows = np.flatnonzero(known & (frame.get("clear_power_w") > 0) & (frame.get("sensed_wm2") > 0))
    return rows[:: -(-len(rows) // _MOST_ROWS) or 1]


def can_fit_plant(frame: Intervals, days: Ints) -> bool:
    rows = paired_rows(frame)
    return len(rows) >= _LEAST_ROWS and len(np.unique(days[rows])) >= FOLDS


def fit_plant(frame: Intervals, model: Model, days: Ints, plan: SearchPlan, workers: Workers) -> PlantFit:
    rows = paired_rows(frame)
    # Now and then without temperatures and the other extras, so that it copes when they fail.
    blind = np.random.default_rng(plan.seed).random(frame.count) < _DROPOUT
    extras = ("temp_air_c", "temp_module_c", "dhi_wm2", "dni_wm2", "ghi_wm2", "wind_ms")
    thinned = frame.with_columns(**{name: np.where(blind, np.nan, frame.get(name)) for name in extras})
    inputs = plant_inputs(thinned, model, frame.get("sensed_wm2"))
    names = [name for group in GROUPS.values() for name in group if name != model.sensor]
    targets = {name: values[rows] for name, values in _metered(frame, model).items()}
    folds = blocked_folds(days[rows], np.ones(len(rows), bool))
    data = make_dataset(
        {n: inputs[n][rows] for n in names}, targets, np.ones((len(rows), 1)), folds, centre=True
    )
    rest, _, _ = _after_linear(data, _LINEAR, 1e-5)
    found = search_design(rest, GROUPS, _START, "huber", plan, workers, "Searching plant networks")
    data = data.only(inputs_of(found.design, GROUPS))
    network, y = _fit_both(data, _LINEAR, 1e-5, found.design.shape, Effort(2500, 1, 8000), plan.seed, workers)
    return PlantFit(network, found, rows, y)


def fit_tracking(frame: Intervals, model: Model, days: Ints, seed: int, workers: Workers) -> PlantFit:
    """Its outputs are corrections to the static network's."""
    rows = paired_rows(frame)
    folds = blocked_folds(days[rows], np.ones(len(rows), bool))
    unmetered = frame.without("metered_power_w", "metered_current_a").with_columns(gain=np.ones(frame.count))
    # Every fourth row also as a gateway without a meter sees it.
    views = ((frame, rows), (unmetered, rows[::4]))
    inputs = _stack([tracking_inputs(view, model, chosen) for view, chosen in views])
    errors = [
        {
            q: (y - view.get(f"modelled_{q}") * view.get("gain"))[chosen]
            for q, y in _metered(frame, model).items()
        }
        for view, chosen in views
    ]
    folds = np.concatenate([folds, folds[::4]])
    data = make_dataset(inputs, _stack(errors), np.ones((len(folds), 1)), folds, centre=False)
    linear = tuple(name for name in inputs if "_error_" in name or name.endswith("_change"))
    network, y = _fit_both(data, linear, 1e-3, _TRACKER, Effort(1500), seed, workers)
    steady = {q: (frame.get(f"modelled_{q}") * frame.get("gain"))[rows] for q in y}
    return PlantFit(network, None, rows, {q: steady[q] + y[q][: len(rows)] for q in y})


def plant_band(frame: Intervals, fit: PlantFit) -> tuple[float, float]:
    scored = (frame.get("cos_zenith")[fit.rows] > SCORED_COS_ZENITH) & (fit.validation["power_w"] > 0)
    if not scored.any():
        return Model.plant_band
    ratios = frame.get("metered_power_w")[fit.rows[scored]] / fit.validation["power_w"][scored]
    low, high = np.quantile(ratios, [0.1, 0.9])
    return max(1 - float(low), 0.0), max(float(high) - 1, 0.0)


def _metered(frame: Intervals, model: Model) -> Columns:
    return {name: frame.get(f"metered_{name}") for name in OUTPUTS if name in model.curves}


def _stack(tables: list[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _after_linear(data: Dataset, inputs: tuple[str, ...], ridge: float) -> tuple[Dataset, Branch, Floats]:
    """What a linear branch leaves, scaled to one deviation; that branch; and the scale."""
    linear = fit_linear(data.cases, np.isin(data.shell.inputs, inputs), ridge, 2.0)
    rest = (data.cases.y - run_branch(linear, data.cases.x)) * (data.cases.weights > 0)
    spread = np.maximum(rest.std(axis=0), 1e-6)
    return replace(data, cases=replace(data.cases, y=rest / spread)), linear, spread


def _fit_both(
    data: Dataset,
    inputs: tuple[str, ...],
    ridge: float,
    shape: Shape,
    effort: Effort,
    seed: int,
    workers: Workers,
) -> tuple[Network, Columns]:
    """A linear branch, and as much of an ensemble as helps on rows that it has not seen."""
    rest, linear, spread = _after_linear(data, inputs, ridge)
    ensemble = fit_ensemble(rest, shape, effort, "huber", seed, workers, "Fitting the plant model")
    residuals, weights = ensemble.out_of_fold(), data.cases.weights
    stacking_weights = (
        (weights * residuals * rest.cases.y).sum(0) / ((weights * residuals**2).sum(0) + 1e-9)
    ).clip(0, 1)
    y = (
        run_branch(linear, data.cases.x) + residuals * stacking_weights * spread
    ) * data.shell.output_scale + data.shell.output_mean
    network = data.network([scaled(member, stacking_weights * spread) for member in ensemble.members], linear)
    return network, dict(zip(network.outputs, y.T, strict=True))
