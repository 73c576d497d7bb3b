"""The [[device]] sections: what is wired where."""

from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from pvedge.config.section import Section, duration
from pvedge.config.site import Name
from pvedge.errors import suggest
from pvedge.quantities import QUANTITIES
from pvedge.sensors.loops import PRESETS
from pvedge.sensors.profile import load_profile


class Channel(Section):
    input: int = Field(ge=1, strict=True)
    sensor: str

    @field_validator("sensor")
    @classmethod
    def _check_sensor(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"unknown sensor {name!r}; {suggest(name, PRESETS)}")
        return name


class Device(Section):
    name: Name
    profile: str
    port: str = Field(min_length=1)
    baud: int = Field(default=9600, ge=300, le=1_000_000, strict=True)
    unit: int = Field(default=1, ge=1, le=255, strict=True)
    poll_s: Annotated[float, duration("100ms", "10m", whole_seconds=False)] = Field(default=1, alias="poll")
    channels: dict[str, Channel] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        inputs = load_profile(self.profile).inputs
        for quantity, channel in self.channels.items():
            if quantity not in QUANTITIES:
                raise ValueError(f"unknown channel '{quantity}'; {suggest(quantity, QUANTITIES)}")
            if channel.input > inputs:
                raise ValueError(f"channels.{quantity}: {self.profile} has inputs 1 to {inputs}")
            if quantity not in (measures := PRESETS[channel.sensor].measures):
                raise ValueError(f"channels.{quantity}: a {channel.sensor} measures {' or '.join(measures)}")
        return self
