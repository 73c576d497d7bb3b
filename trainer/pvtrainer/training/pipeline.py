"""Training, stage by stage."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Ints
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.model.features import latest_nwp_index
from pvedge.model.frame import Faults
from pvedge.model.minutes import Minutes, minute_indices, reading_s
from pvedge.model.model import Model
from pvedge.model.prior import with_prior
from pvedge.model.weather_forecast import WeatherForecast, index_weather
from pvedge.weather.table import Weather
from pvtrainer.training.architecture import Found, SearchPlan
from pvtrainer.training.folds import blocked_folds
from pvtrainer.training.horizon import fit_horizon
from pvtrainer.training.minutes import tune_minutes
from pvtrainer.training.pairs import draw_mirrored_pairs, draw_pairs, head_targets, mean_index
from pvtrainer.training.plant import PlantFit, can_fit_plant, fit_plant, fit_tracking, plant_band
from pvtrainer.training.site import LEAST_DAYS, screen, study_site
from pvtrainer.workers import Workers

DEFAULT_METHOD = "search"

# From the screened frame, the model so far and each row's solar day, to the static plant network.
PlantFitter = Callable[[Intervals, Model, Ints, SearchPlan, Workers], PlantFit]


@dataclass(frozen=True)
class Trained:
    model: Model
    by_fold: tuple[Model, ...]
    frame: Intervals
    folds: Ints
    faults: Faults
    nwp: WeatherForecast | None
    minutes: Minutes | None  # if the history is finer than the step
    plant: PlantFit | None
    searches: dict[str, Found]
    notes: tuple[str, ...]


def train_model(
    rows: Intervals,
    config: Config,
    weather: Weather | None,
    plan: SearchPlan,
    workers: Workers,
    method: tuple[str, PlantFitter] = (DEFAULT_METHOD, fit_plant),
) -> Trained:
    workers.progress("Finding the plant", 0)
    site = study_site(rows, config, plan)
    model, notes, searches, plant = replace(site.model, method=method[0]), list(site.notes), {}, None
    frame, faults = screen(site.frame, model, site.days)
    workers.progress("Finding the plant", 1)
    if can_fit_plant(frame, site.days):
        static = method[1](frame, model, site.days, plan, workers)
        searches = {"plant": static.found} if static.found else {}
        model = replace(model, networks={"plant": static.network})
        frame, faults = screen(site.frame, model, site.days)
        plant = fit_tracking(frame, model, site.days, plan.seed, workers)
        networks = model.networks | {"tracking": plant.network}
        model = replace(model, networks=networks, plant_band=plant_band(frame, plant))
    known = ~np.isnan(head_targets(frame, model)["power_w"])
    model, _ = with_prior(replace(model, climatology=mean_index(frame, model)), reading_s(rows))
    nwp = None if weather is None else index_weather(weather, model.layout)
    frame = frame.with_columns(nwp_index=latest_nwp_index(frame, nwp))
    if nwp is not None:
        days_covered = len(np.unique(site.days[known & ~np.isnan(frame.get("nwp_index"))]))
        if days_covered >= LEAST_DAYS:
            model = replace(model, weather_reach_s=_reach_s(nwp))
        else:
            notes.append(f"the weather file covers {days_covered} days of the history, too few to train on")
    folds = blocked_folds(site.days, known)
    pairs = draw_pairs(frame, model, folds, nwp, plan.seed)
    mirrored = draw_mirrored_pairs(frame, model, folds, plan.seed)
    horizon = fit_horizon(pairs, mirrored, model, len(np.unique(site.days[known])), plan, workers)
    searches["horizon"] = horizon.found
    model, by_fold, minutes = horizon.model, horizon.by_fold, None
    if site.detail is not None:
        minutes = minute_indices(frame, model, np.arange(frame.count), site.detail)
        tuned = tune_minutes(frame, minutes, by_fold, model, folds, nwp, plan.seed, workers)
        model, by_fold = tuned or (model, by_fold)
    return Trained(model, by_fold, frame, folds, faults, nwp, minutes, plant, searches, tuple(notes))


def _reach_s(nwp: WeatherForecast) -> float:
    """How far ahead the weather was usually forecast."""
    first = np.unique(nwp.rows.start_s, return_index=True)[1]
    return float(np.quantile((nwp.rows.end_s - nwp.rows.issued_s)[first], 0.9, method="lower"))
