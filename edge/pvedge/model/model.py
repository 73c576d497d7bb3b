"""Everything that the Forecaster knows about a site before it sees a reading."""

import math
from dataclasses import dataclass, field

from pvedge.arrays import Floats
from pvedge.model.network import Network
from pvedge.physics.layout import Layout

NAMEPLATE = "nameplate"
USUAL_CLIMATOLOGY = 0.72


@dataclass(frozen=True)
class Blend:
    """The linear part of the horizon model. Its tables are interpolated between knots in the gap,
    the time from the last daylight reading to the target.
    """

    knots_s: tuple[float, ...]
    inputs: tuple[str, ...]
    heads: tuple[str, ...]
    weights: Floats  # (without and with weather, knot, input, head)
    stacking_weights: Floats  # (near and far network, without and with weather, knot, head)
    band: Floats  # (knot, lower and upper): widths, or factors on the band network's


@dataclass(frozen=True)
class Model:
    method: str
    step_s: int
    layout: Layout
    sensor: str | None
    metered: bool  # whether the history held power or current
    ceiling_w: float  # the most that the plant can give
    clips: bool  # whether the ceiling is an inverter's limit, which added modules do not raise
    climatology: float  # the mean clear-sky index
    blend: Blend
    plant_band: tuple[float, float] = (0.15, 0.15)  # the plant model's P10 and P90, as shares below and above
    weather_reach_s: float = 0.0  # the longest lead at which it was trained with a weather forecast
    seasons: tuple[float, float] = (-1.0, 1.0)  # the lowest and highest `season` that training saw
    highest_w: float = 0.0  # that the plant held in training
    configured: Layout | None = None  # what the configuration said then, and its limit
    configured_limit_w: float = math.inf
    resized_s: int = 0  # where training ended, if the plant has been resized since
    reading_s: int = 60  # the length of the readings that its minute networks are for
    minute_weights: Floats | None = None  # how far those count, if they were tuned to the site
    curves: dict[str, Floats] = field(default_factory=dict)
    networks: dict[str, Network] = field(default_factory=dict)
