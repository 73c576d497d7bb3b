"""The [mqtt] section."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from pvedge.config.section import Section, duration


class Mqtt(Section):
    url: str = "mqtt://127.0.0.1:1883"
    measurement_every_s: Annotated[int, duration("1s", "1d")] = Field(default=60, alias="measurement_every")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme != "mqtt" or not parts.hostname or parts.port == 0:
            raise ValueError('write it like "mqtt://127.0.0.1:1883"')
        return url
