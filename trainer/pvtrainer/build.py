"""A site's history in, a checked bundle out."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pvedge.config import Config
from pvedge.forecast.options import forecast_options
from pvedge.intervals import Intervals
from pvedge.model.prior import MINUTE_NETWORKS
from pvedge.times import format_duration, format_time
from pvedge.weather.table import Weather
from pvtrainer.evaluate.backtest import measured
from pvtrainer.evaluate.scores import LeadScore, Outcome, lead_scores
from pvtrainer.evaluate.validation import rounding_cost, validate
from pvtrainer.export.bundle import bundle_bytes
from pvtrainer.export.quantise import AUTO, Export, choose_export, try_precisions
from pvtrainer.survey.wording import describe_plant
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.training.pipeline import DEFAULT_METHOD, PlantFitter, train_model
from pvtrainer.training.plant import fit_plant
from pvtrainer.workers import Workers


@dataclass(frozen=True)
class Built:
    """`training` is the manifest's account of how the bundle came to be."""

    content: bytes
    validation: Outcome
    training: dict[str, Any]

    @property
    def notes(self) -> list[str]:
        """What training found, changed or doubts."""
        return list(self.training["notes"])


def build_bundle(
    rows: Intervals,
    config: Config,
    weather: Weather | None,
    plan: SearchPlan,
    workers: Workers,
    *,
    quantize: str = AUTO,
    method: tuple[str, PlantFitter] = (DEFAULT_METHOD, fit_plant),
    notes: tuple[str, ...] = (),
) -> Built:
    trained = train_model(rows, config, weather, plan, workers, method)
    workers.progress("Validating and quantising", 0)
    frame, options = trained.frame, forecast_options(config, measured(trained.frame))
    validation = validate(trained, options)
    # The prior's `sky` goes into the bundle, whose blend was fitted to it. Its other networks do not.
    untuned = ("sky_band", *(MINUTE_NETWORKS if trained.model.minute_weights is None else ()))
    own = {name: network for name, network in trained.model.networks.items() if name not in untuned}
    cost = rounding_cost(trained, validation, options)
    exports = try_precisions(own, lambda infer: cost(replace(infer, networks=trained.model.networks)))
    export = choose_export(exports, quantize)
    workers.progress("Validating and quantising", 1)
    training = {
        "from": format_time(frame.start_s),
        "until": format_time(frame.end_s),
        "seed": plan.seed,
        "optimizer": plan.optimiser,
        "budget": plan.budget,
        "searches": {
            name: {
                "winner": found.design.describe(),
                "errors": [round(float(error), 5) for error in found.history],
                "abandoned": found.abandoned,
            }
            for name, found in trained.searches.items()
        },
        "plant": describe_plant(trained.model.layout, trained.model.metered),
        "exports": [_export_entry(tried, tried is export) for tried in exports],
        "notes": [*notes, *trained.notes],
    }
    scores = {format_duration(score.lead_s): _score_entry(score) for score in lead_scores(validation)}
    content = bundle_bytes(
        replace(trained.model, networks=own),
        export,
        site=config.site.id,
        inputs=measured(frame),
        training=training,
        scores=scores,
    )
    return Built(content, validation, training)


def _number(value: float) -> float | None:
    return None if np.isnan(value) else round(value, 5)


def _export_entry(export: Export, chosen: bool) -> dict[str, Any]:
    entry = {"precision": export.precision, "chosen": chosen, "bytes": export.size_bytes}
    return entry | {"error": _number(export.error), "cost": _number(export.cost)}


def _score_entry(score: LeadScore) -> dict[str, float | None]:
    return {name: _number(value) for name, value in asdict(score).items() if name != "lead_s"}
