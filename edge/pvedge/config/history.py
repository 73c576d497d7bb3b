"""The [history] section: how the trainer reads this site's files."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Literal

from pydantic import Field, field_validator

from pvedge.config.section import Section
from pvedge.config.site import find_zone
from pvedge.errors import suggest
from pvedge.quantities import QUANTITIES

StampSide = Literal["start", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]
COLUMN_NAMES = ("time", *QUANTITIES)


def parse_zone(name: str) -> tzinfo:
    """A zone such as "Europe/Berlin", or a fixed offset such as "UTC+5:30". Raises ValueError."""
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", name.upper()):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    return find_zone("UTC" if name.upper() == "UTC" else name, '"Europe/London", or "UTC+1"')


class HistorySettings(Section):
    columns: dict[str, str] = Field(default_factory=dict)
    timezone: str | None = None
    stamps: StampSide | None = None
    date_order: DateOrder | None = None

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in columns:
            if name not in COLUMN_NAMES:
                raise ValueError(f"unknown quantity {name!r}; {suggest(name, COLUMN_NAMES)}")
        return columns

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        parse_zone(name)
        return name
