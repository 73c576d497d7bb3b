"""The sections that both programs read: the site, its arrays and the forecast."""

import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, Field, field_validator, model_validator

from pvedge.config.section import ConfigPath, Section, duration
from pvedge.errors import suggest
from pvedge.physics.layout import Mount
from pvedge.times import DAY_S, MINUTE_S


def _check_name(name: str) -> str:
    # A name becomes a level of an MQTT topic, where / + and # have a meaning.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise ValueError(f"{name!r} must be 1 to 64 letters, digits, '-', '_' or '.', such as \"roof-a\"")
    return name


def find_zone(name: str, examples: str = '"Europe/London"') -> ZoneInfo:
    """Raises ValueError with the nearest right name, or else with `examples`."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
        hint = hint if hint.endswith("?") else f"use a name such as {examples}"
        raise ValueError(f"unknown time zone {name!r}; {hint}") from None


Name = Annotated[str, AfterValidator(_check_name)]
Number = Annotated[float, Field(strict=True)]
Runtime = Literal["auto", "tflite", "numpy"]


class Site(Section):
    id: Name
    latitude: Number = Field(ge=-90, le=90)
    longitude: Number = Field(ge=-180, le=180)
    altitude_m: Number = Field(default=0, ge=-500, le=9000)
    timezone: str = "UTC"
    ac_limit_w: Number | None = Field(default=None, gt=0)

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        find_zone(name)
        return name


class Array(Section):
    capacity_w: Number = Field(gt=0, le=1e11)
    tilt_deg: Number | None = Field(default=None, ge=0, le=90)
    azimuth_deg: Number | None = Field(default=None, ge=0, le=360)
    mount: Mount = "fixed"
    ac_limit_w: Number | None = Field(default=None, gt=0)
    vmp_v: Number | None = Field(default=None, gt=0, le=2000)


class ForecastSettings(Section):
    step_s: Annotated[int, duration("1m", "60m")] = Field(default=900, alias="step")
    horizon_s: Annotated[int, duration("1m", "7d")] = Field(default=2 * DAY_S, alias="horizon")
    every_s: Annotated[int, duration("5s", "1d")] | None = Field(default=None, alias="every")
    model: ConfigPath | None = None
    runtime: Runtime = "auto"
    align: Literal["utc", "local"] = "utc"

    @property
    def period_s(self) -> int:
        """How often a forecast is published."""
        return self.every_s or self.step_s

    @field_validator("step_s")
    @classmethod
    def _check_step(cls, step_s: int) -> int:
        if step_s % MINUTE_S or DAY_S % step_s:
            raise ValueError('must be whole minutes that divide a day, such as "5m", "15m" or "60m"')
        return step_s

    @model_validator(mode="after")
    def _check_horizon(self) -> Self:
        if self.horizon_s < self.step_s:
            raise ValueError("horizon is shorter than step; make it at least one step")
        return self
