"""The [weather] section. Without it no weather forecast is used."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from pvedge.config.section import ConfigPath, Section, duration


class WeatherSettings(Section):
    source: Literal["open-meteo", "file", "mqtt"]
    path: ConfigPath | None = None
    topic: str | None = None
    url: str | None = None
    archive_url: str | None = None
    model: str | None = None
    api_key_file: ConfigPath | None = None
    every_s: Annotated[int, duration("1s", "1d")] | None = Field(default=None, alias="every")
    timeout_s: Annotated[int, duration("1s", "5m")] = Field(default=20, alias="timeout")

    @property
    def period_s(self) -> int:
        """How often the source is asked."""
        return self.every_s or (3600 if self.source == "open-meteo" else 10)

    @field_validator("model")
    @classmethod
    def _check_model(cls, name: str) -> str:
        # With several models, Open-Meteo renames every variable in its reply.
        if not re.fullmatch(r"[a-z0-9_]{1,64}", name):
            raise ValueError('name one of Open-Meteo\'s models as its API does, such as "icon_seamless"')
        return name

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.source == "file" and self.path is None:
            raise ValueError('source = "file" needs path, the file to watch')
        if self.source == "mqtt" and (not self.topic or set(self.topic) & set("+#\0")):
            raise ValueError('source = "mqtt" needs topic, without wildcards')
        for url in (self.url, self.archive_url):
            if url is not None and urlsplit(url).scheme not in ("http", "https"):
                raise ValueError("url and archive_url must start with https:// or http://")
        return self
