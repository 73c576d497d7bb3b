"""What every section of the configuration shares: strict keys, durations, paths and plain errors."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from pvedge.errors import InputError, suggest
from pvedge.files import decode_text, read_limited
from pvedge.times import format_duration, parse_duration


class Section(BaseModel):
    # A section that is only read as part of another needs no validator of its own, which saves memory.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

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
    if not str(path).isprintable():
        raise ValueError("holds a control character; write a Windows path with / or in 'single quotes'")
    folder: Path = (info.context or {}).get("folder", Path())
    try:
        return folder / path.expanduser()
    except RuntimeError:
        raise ValueError(f"there is no home folder {path.parts[0]}; write the path in full") from None


# A relative path starts at the configuration file, wherever the program was started.
ConfigPath = Annotated[Path, AfterValidator(_beside_the_file)]

S = TypeVar("S", bound=Section)


def load_section(kind: type[S], path: Path, limit_bytes: int, noun: str) -> S:
    data = read_limited(path, limit_bytes, noun)
    try:
        text = decode_text(data, path)
    except InputError:
        # Notepad's "ANSI" does not say which code page it is, which does not matter in a comment.
        text = decode_text(data.decode(errors="replace").encode(), path)
        if not _only_in_comments("\ufffd", text):
            raise
    return parse_section(kind, text, path)


def _only_in_comments(character: str, text: str) -> bool:
    try:
        return character not in repr(tomllib.loads(text))
    except (ValueError, RecursionError):
        return False


def parse_section(kind: type[S], text: str, path: Path) -> S:
    """`text` as if it had been read from `path`."""
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_toml_hint(text, str(error))}") from None
    try:
        return kind.model_validate(table, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error.errors()[0])}") from None


def _toml_hint(text: str, error: str) -> str:
    """The remedy for what editors and habits do to a line."""
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rsplit("\n", 1)[-1]
    for pattern, hint in (
        ("[\u2018\u2019\u201c-\u201e]", 'use straight quotes (")'),
        ("[\u00a0\u200b\u202f\ufeff]", "the line holds an invisible character; type it again"),
        (r"=\s*\u2212", "use a plain minus sign (-)"),
        (r'"[^"]*\\', "write a Windows path with / or in 'single quotes'"),
        (r"=\s*-?\d+,\d+\s*(#|$)", "write a decimal point, not a comma"),
        (r"=\s*(\d+[a-z]+|[A-Za-z/][^\s]*)\s*(#|$)", "put text in quotes"),
    ):
        if re.search(pattern, line):
            return f"; {hint}"
    return ""


def _explain(error: ErrorDetails) -> str:
    """A validation error in the file's own words, such as "[[array]] 2, tilt_deg: ..."."""
    section, *keys = error["loc"] or ("",)
    place = f"[[{section}]]" if section in ("array", "device") else f"[{section}]"
    if keys and isinstance(keys[0], int):
        place += f" {int(keys.pop(0)) + 1}"
    if keys:
        place += ", " + ".".join(map(str, keys))
    if error["type"] == "missing":
        return f"{place}: is missing; add it"
    if not keys and error["type"] in ("tuple_type", "model_type"):
        return f"{place}: write this as a section under the heading {place}"
    if error["type"] in ("model_type", "dict_type"):
        return f"{place}: write this as a table, in braces: {{ key = value }}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{place}: {message}" if section else message
