"""The [store] section."""

from typing import Annotated

from pydantic import Field

from pvedge.config.section import ConfigPath, Section, duration
from pvedge.times import DAY_S


class StoreSettings(Section):
    dir: ConfigPath | None = None
    keep_s: Annotated[int, duration("1d", "36500d")] = Field(default=1100 * DAY_S, alias="keep")
    keep_minutes_s: Annotated[int, duration("1d", "36500d")] = Field(
        default=550 * DAY_S, alias="keep_minutes"
    )
