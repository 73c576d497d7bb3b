"""One channel of a [[device]]: where a quantity is read, and how it is scaled."""

import re
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, field_validator, model_validator

from pvedge.config.loop_sensors import HIGHEST_MA, LOWEST_MA, PRESETS, LoopSensor
from pvedge.config.profile import Figure, Register, Source, WarmUp
from pvedge.config.section import duration
from pvedge.errors import suggest
from pvedge.quantities import QUANTITIES

_MAX_TOPIC_LENGTH = 500
_MAX_PATH_DEPTH = 20


def _check_topic(topic: str) -> str:
    if not 0 < len(topic) <= _MAX_TOPIC_LENGTH or not topic.isprintable():
        raise ValueError(f"must be 1 to {_MAX_TOPIC_LENGTH} printable characters")
    if set(topic) & set("+#") or topic.startswith("$share/"):
        raise ValueError("name one topic in full, without the wildcards + and #, and without $share")
    return topic


def _parse_path(path: object) -> tuple[str, ...]:
    """ "ENERGY.Power[0]", or a list of keys where one of them holds a dot."""
    keys = (
        re.sub(r"\[(\d+)\]", r".\1", path).removeprefix("$.").lstrip(".").split(".")
        if isinstance(path, str)
        else path
    )
    if not (
        isinstance(keys, list)
        and 0 < len(keys) <= _MAX_PATH_DEPTH
        and all(type(key) in (str, int) and key != "" for key in keys)
    ):
        raise ValueError('write it like "ENERGY.Power", "inverters[0].power" or ["key.with.dots", "power"]')
    return tuple(map(str, keys))


Topic = Annotated[str, AfterValidator(_check_topic)]
JsonPath = Annotated[tuple[str, ...], PlainValidator(_parse_path)]


class Channel(Source):
    """Any register key given here replaces the profile's."""

    input: int | str | None = None
    sensor: str | None = None
    range: tuple[Figure, Figure] | None = None
    range_ma: tuple[Figure, Figure] = (4.0, 20.0)
    warm_up_s: WarmUp | None = Field(default=None, alias="warm_up")
    stuck_after_s: Annotated[int, duration("0s", "30d")] | None = Field(default=None, alias="stuck_after")
    topic: Topic | None = None
    path: JsonPath = ()

    @property
    def loop(self) -> LoopSensor | None:
        """The 4-20 mA sensor, if that is what the channel reads."""
        if self.sensor is None and self.range is None:
            return None
        sensor = PRESETS[self.sensor] if self.sensor else LoopSensor(QUANTITIES, 0, 1)
        (low, high), (low_ma, high_ma) = self.range or (sensor.at_4_ma, sensor.at_20_ma), self.range_ma
        per_ma = (high - low) / (high_ma - low_ma)
        return replace(sensor, at_4_ma=low + (4 - low_ma) * per_ma, at_20_ma=high + (20 - high_ma) * per_ma)

    @property
    def overrides(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in Register.model_fields if key in self.model_fields_set}

    @field_validator("input", mode="before")
    @classmethod
    def _check_input(cls, value: object) -> object:
        if type(value) not in (int, str):
            raise ValueError("should be the number of a current input, or the name of a reading")
        return value

    @field_validator("sensor")
    @classmethod
    def _check_sensor(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"unknown sensor {name!r}; {suggest(name, PRESETS)}; or give its range instead")
        return name

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.range is not None and self.range[0] == self.range[1]:
            raise ValueError("range needs two different values: at 4 mA, and at 20 mA")
        if not LOWEST_MA <= self.range_ma[0] < self.range_ma[1] - 1 <= HIGHEST_MA - 1:
            raise ValueError(f"range_ma must rise within {LOWEST_MA} to {HIGHEST_MA}, such as [4, 19]")
        if "range_ma" in self.model_fields_set and self.loop is None:
            raise ValueError("range_ma goes with sensor or range; add one")
        return self
