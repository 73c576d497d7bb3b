"""manifest.json: everything in a bundle but the arrays."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from pvedge.model.network import Activation
from pvedge.physics.layout import Layout

FORMAT_VERSION = 2

Positive = Annotated[float, Field(gt=0)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class NetworkEntry(_Part):
    inputs: tuple[str, ...] = Field(min_length=1)
    outputs: tuple[str, ...] = Field(min_length=1)
    branches: tuple[tuple[Activation, ...], ...] = Field(min_length=1)


class BlendEntry(_Part):
    knots_s: tuple[Positive, ...] = Field(min_length=2)
    inputs: tuple[str, ...]
    heads: tuple[str, ...] = Field(min_length=1)


class Manifest(_Part):
    format_version: int
    method: str
    site: str
    step_s: int = Field(ge=60, le=3600)
    inputs: tuple[str, ...]  # the measured quantities that it was trained on
    layout: Layout
    sensor: str | None
    metered: bool
    ceiling_w: Positive
    clips: bool
    climate: Positive
    plant_band: tuple[float, float]
    weather_reach_s: float
    # From format 2 on. For format 1, `pvedge.model.bundle` works them out from the rest.
    seasons: tuple[float, float] | None = None
    highest_w: float = 0.0
    configured: Layout | None = None
    configured_limit_w: Positive | None = None
    reading_s: int = Field(default=60, ge=60, le=3600)
    blend: BlendEntry
    networks: dict[str, NetworkEntry]
    quantize: str
    training: dict[str, Any]  # for people: the span, the seed, what the search chose
    scores: dict[str, Any]
    checksums: dict[str, str]  # SHA-256 of every other member
