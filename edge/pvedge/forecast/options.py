"""What the Forecaster takes from the configuration."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from pvedge.config import Config
from pvedge.model.nameplate import configured_limit_w


@dataclass(frozen=True)
class ForecastOptions:
    timezone: str
    horizon_s: int
    grid_offset_s: int
    ac_limit_w: float
    amps_per_watt: float  # from vmp_v; NaN without it
    quantities: frozenset[str]  # what the site is meant to measure
    wants_weather: bool
    resized_s: int = 0  # the meter's readings before this are those of a plant of another size


def forecast_options(config: Config, quantities: Collection[str]) -> ForecastOptions:
    """The options of a site that measures `quantities`."""
    amps = sum(array.capacity_w / (array.vmp_v or np.nan) for array in config.arrays)
    return ForecastOptions(
        timezone=config.site.timezone,
        horizon_s=config.forecast.horizon_s,
        grid_offset_s=config.grid_offset_s,
        ac_limit_w=configured_limit_w(config),
        amps_per_watt=amps / config.capacity_w,
        quantities=frozenset(quantities),
        wants_weather=config.weather is not None,
    )
