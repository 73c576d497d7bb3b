"""The plant's layout, from the readings that show the plant and not its load."""

from dataclasses import replace

import numpy as np

from pvedge.arrays import Bools, Floats, Ints, weighted_quantile
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.model.model import Model
from pvedge.model.plant import plant_inputs
from pvedge.physics.layout import Layout, Plane
from pvedge.quality.curtailment import capped, follows_load
from pvedge.quality.plant_view import PlantView
from pvedge.quantities import THROTTLED
from pvtrainer.survey.evidence import gather
from pvtrainer.survey.search import survey_plant
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.training.curves import clipping_level_w

_LEVEL_DEG = 6.0
# Where more rows were held back, the few that went unnoticed would pass for shade or a second array.
_MOST_HELD_SHARE = 0.25


def unknown_orientations(config: Config) -> set[int]:
    return {
        n for n, a in enumerate(config.arrays) if a.mount == "fixed" and None in (a.tilt_deg, a.azimuth_deg)
    }


def held_back(frame: Intervals, model: Model) -> tuple[Bools, Floats]:
    """The rows in which output was throttled or followed a load, and what the light allowed, by physics."""
    power_w, physics_w = (
        frame.get("power_w"),
        plant_inputs(frame, model, frame.get(model.sensor))["nameplate_w"],
    )
    both = (power_w > 0) & (physics_w > 0.05 * model.layout.capacity_w)
    if not both.any():
        return np.zeros(frame.count, bool), physics_w
    ratios = power_w[both] / physics_w[both]
    # Most of the energy may have been held back, but the duller hours were not.
    upper = ratios > 0.8 * np.quantile(ratios, 0.85)
    allowed_w = physics_w * weighted_quantile(ratios[upper], physics_w[both][upper], 0.5)
    view = PlantView(
        frame.step_s,
        float(np.nanquantile(allowed_w, 0.999)),
        frame.get("cos_zenith"),
        power_w,
        allowed_w,
        allowed_w,
    )
    return follows_load(view, hindsight=True) | (frame.get(THROTTLED) > 0.1), allowed_w


def find_layout(frame: Intervals, model: Model, config: Config, days: Ints, plan: SearchPlan) -> Layout:
    """`model` has the configured layout, and `frame` its geometry."""
    layout, unknown = model.layout, unknown_orientations(config)
    found, sensor_plane = layout, None
    if model.sensor == "poa_wm2":
        alone = replace(layout, planes=(replace(layout.planes[0], ac_limit_w=None),))
        if evidence := gather(frame, layout, days, "poa_wm2"):
            sensor_plane = survey_plant(evidence, alone, unknown, plan.optimiser, plan.seed).layout.planes[0]
            # With no meter to say otherwise, the first array lies as its sensor does.
            first = replace(
                layout.planes[0], tilt_deg=sensor_plane.tilt_deg, azimuth_deg=sensor_plane.azimuth_deg
            )
            found = (
                replace(layout, planes=(first, *layout.planes[1:]))
                if 0 in unknown or not model.metered
                else layout
            )
    if model.metered:
        power_w = frame.get("power_w")
        clip_w = min(
            clipping_level_w(power_w, frame.get("cos_zenith")) or np.inf, config.site.ac_limit_w or np.inf
        )
        held = _not_the_plant(frame, model, clip_w)
        free = frame.with_columns(power_w=np.where(held, np.nan, power_w))
        if frame.has("ghi_wm2") and not _is_level(frame, layout, days, plan):
            free = free.without("ghi_wm2")
        if evidence := gather(free, layout, days, "power_w", clip_w):
            evidence = replace(evidence, complete=held[power_w > 0].mean() < _MOST_HELD_SHARE)
            found = survey_plant(evidence, found, unknown, plan.optimiser, plan.seed).layout
    return replace(found, sensor_plane=sensor_plane)


def _not_the_plant(frame: Intervals, model: Model, clip_w: float) -> Bools:
    """`held_back`, and the rows under an export cap, which repeats from day to day as shade does."""
    (held, allowed_w), power_w = held_back(frame, model), frame.get("power_w")
    clear_w = frame.get("clear_power_w")
    view = PlantView(frame.step_s, model.ceiling_w, frame.get("cos_zenith"), power_w, allowed_w, clear_w)
    # Deep shade is flat too, and so is the inverter's own limit.
    return held | (capped(view, hindsight=True) & (power_w > 0.25 * clear_w) & (power_w < 0.97 * clip_w))


def _is_level(frame: Intervals, layout: Layout, days: Ints, plan: SearchPlan) -> bool:
    """Whether ghi_wm2 is horizontal. Many a sensor of that name lies in the plane of the modules."""
    as_plane = frame.with_columns(poa_wm2=frame.get("ghi_wm2")).without("ghi_wm2")
    flat = replace(layout, planes=(Plane(1.0, 0.0, 180.0),))
    evidence = gather(as_plane, flat, days, "poa_wm2")
    return (
        not evidence
        or survey_plant(evidence, flat, (), plan.optimiser, plan.seed).layout.planes[0].tilt_deg < _LEVEL_DEG
    )
