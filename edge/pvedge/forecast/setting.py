"""What the Forecaster takes from the configuration, and the model of a site that has none."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from pvedge.config import Config
from pvedge.forecast.horizon import untrained_blend
from pvedge.forecast.layout import configured_layout
from pvedge.model.model import NAMEPLATE, Model
from pvedge.quantities import IRRADIANCE_SENSORS

_USUAL_CLIMATE = 0.72


@dataclass(frozen=True)
class Setting:
    timezone: str
    horizon_s: int
    ac_limit_w: float
    amps_per_watt: float  # from vmp_v; NaN without it
    quantities: frozenset[str]  # what the site is meant to measure
    wants_weather: bool


def setting_of(config: Config, quantities: Collection[str]) -> Setting:
    amps = sum(array.capacity_w / (array.vmp_v or np.nan) for array in config.arrays)
    return Setting(
        timezone=config.site.timezone,
        horizon_s=config.forecast.horizon_s,
        ac_limit_w=config.site.ac_limit_w or np.inf,
        amps_per_watt=amps / config.capacity_w,
        quantities=frozenset(quantities),
        wants_weather=config.weather is not None,
    )


def best_sensor(quantities: Collection[str]) -> str | None:
    return next((name for name in IRRADIANCE_SENSORS if name in quantities), None)


def nameplate_model(config: Config, step_s: int, quantities: Collection[str]) -> Model:
    layout, limit_w = configured_layout(config), config.site.ac_limit_w or np.inf
    return Model(
        method=NAMEPLATE,
        step_s=step_s,
        layout=layout,
        sensor=best_sensor(quantities),
        metered=False,
        ceiling_w=min(layout.capacity_w, limit_w),
        clips=limit_w <= layout.capacity_w,
        climate=_USUAL_CLIMATE,
        blend=untrained_blend(),
    )


def with_site_sensor(model: Model, quantities: Collection[str]) -> Model:
    """The model for a site whose irradiance sensor is not the one that it was trained with."""
    sensor = best_sensor(quantities)
    if sensor is None or model.sensor in quantities:
        return model
    curves = {name: table for name, table in model.curves.items() if name != "irradiance_wm2"}
    networks = {
        name: network for name, network in model.networks.items() if name not in ("plant", "tracking")
    }
    return replace(model, sensor=sensor, curves=curves, networks=networks)
