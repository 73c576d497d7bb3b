"""What every section of the configuration shares: strict keys, durations and paths."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from pvedge.errors import suggest
from pvedge.times import format_duration, parse_duration


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'; {suggest(key, known)}")
        return table


def duration(shortest: str, longest: str, *, whole_seconds: bool = True) -> BeforeValidator:
    """A validator that reads a text such as "15m" into seconds."""

    def parse(text: object) -> float:
        seconds = parse_duration(text)
        if not parse_duration(shortest) <= seconds <= parse_duration(longest):
            raise ValueError(f"{format_duration(seconds)} is out of range; use {shortest} to {longest}")
        if whole_seconds and seconds % 1:
            raise ValueError(f"{text} is not a whole number of seconds")
        return seconds

    return BeforeValidator(parse)


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


# A relative path starts at the configuration file, wherever the program was started.
ConfigPath = Annotated[Path, AfterValidator(_beside_the_file)]
