"""Scores a trained model on its own history, each day by networks that did not see it."""

from collections.abc import Callable

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.forecast.options import ForecastOptions
from pvedge.forecast.predictor import Predictor, with_band
from pvedge.model.inference import Inference
from pvedge.model.plant import expected_output, modelled_output
from pvtrainer.evaluate.scores import Outcome, rms, usual_leads_s
from pvtrainer.training.folds import solar_days
from pvtrainer.training.pipeline import Trained

_FIELDS = ("power_w", "power_p10_w", "power_p90_w", "floor_w", "persistence_w")
_TARGETS, _LEAST_DAYS = 12_000, 40
_COST_PAIRS = 15_000


def validate(trained: Trained, options: ForecastOptions) -> Outcome:
    frame, rows = trained.frame, _sample_days(trained)
    leads = np.array(usual_leads_s(frame.step_s)) // frame.step_s
    targets, lead = np.tile(rows, len(leads)), np.repeat(leads, len(rows))
    targets, lead = targets[targets >= lead], lead[targets >= lead]
    table = {name: np.full(len(targets), np.nan) for name in _FIELDS}
    for fold, model in enumerate(trained.by_fold):
        if (chosen := trained.folds[targets] == fold).any():
            predictor = Predictor(model, Inference(model.networks), options)
            output = with_band(
                predictor.ahead(
                    frame, (targets - lead)[chosen], targets[chosen], trained.nwp, trained.minutes
                )
            )
            for name in _FIELDS:
                table[name][chosen] = output[name]
    table |= {"start_s": frame.starts_s[targets].astype(float), "lead_s": lead * float(frame.step_s)}
    if plant := _plant_table(trained):
        table = {name: np.concatenate([plant[name], values]) for name, values in table.items()}
    return Outcome(trained.model, frame, trained.faults, table, trained.minutes)


def rounding_cost(
    trained: Trained, outcome: Outcome, options: ForecastOptions
) -> Callable[[Inference], float]:
    """By what share another way to run the networks raises the validation RMSE, at the worst lead.

    The full model has seen every row, so its rounding errors are added to the validation forecasts.
    """
    frame, model = trained.frame, trained.model
    tables = [outcome.at_lead(lead_s) for lead_s in outcome.leads_s]
    tables = [table for table in tables if len(table["lead_s"])]
    stride = sum(len(table["lead_s"]) for table in tables) // _COST_PAIRS + 1
    pairs = {name: np.concatenate([table[name][::stride] for table in tables]) for name in tables[0]}
    targets = (pairs["start_s"].astype(np.int64) - frame.start_s) // frame.step_s
    lead = pairs["lead_s"].astype(np.int64) // frame.step_s
    error_w = pairs["power_w"] - pairs["actual_w"]

    def power_w(infer: Inference) -> Floats:
        values, ahead = np.zeros(len(lead)), lead > 0
        predictor = Predictor(model, infer, options)
        values[ahead] = predictor.ahead(
            frame, (targets - lead)[ahead], targets[ahead], trained.nwp, trained.minutes
        )["power_w"]
        if not ahead.all():
            rounded = frame.with_columns(**modelled_output(frame, model, infer, frame.get("sensed_wm2")))
            values[~ahead] = expected_output(rounded, model, infer, targets[~ahead])["power_w"]
        return values

    exact_w = power_w(Inference(model.networks))

    def cost(infer: Inference) -> float:
        rounded_w = error_w + power_w(infer) - exact_w
        return max(
            rms(rounded_w[lead == n]) / max(rms(error_w[lead == n]), 1e-9) - 1 for n in np.unique(lead)
        )

    return cost


def _sample_days(trained: Trained) -> Ints:
    """The daylight rows of whole days, spread over the history."""
    frame = trained.frame
    days, lit = solar_days(frame, trained.model.layout.longitude), frame.get("clear_power_w") > 0
    known = ~np.isnan(frame.get("metered_power_w" if trained.model.metered else "sensed_wm2"))
    measured = np.unique(days[lit & known])
    count = max(_TARGETS * len(measured) // int((lit & np.isin(days, measured)).sum()), _LEAST_DAYS)
    return np.flatnonzero(lit & np.isin(days, measured[np.linspace(0, len(measured) - 1, count).astype(int)]))


def _plant_table(trained: Trained) -> Columns | None:
    if trained.plant is None:
        return None
    power_w = trained.plant.validation["power_w"].clip(0, trained.model.ceiling_w)
    below, above = trained.model.plant_band
    return {
        "power_w": power_w,
        "power_p10_w": power_w * (1 - below),
        "power_p90_w": power_w * (1 + above),
        "floor_w": np.full(len(power_w), np.nan),
        "persistence_w": np.full(len(power_w), np.nan),
        "start_s": trained.frame.starts_s[trained.plant.rows].astype(float),
        "lead_s": np.zeros(len(power_w)),
    }
