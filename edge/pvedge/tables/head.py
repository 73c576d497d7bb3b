"""The top of a table: its headers, what stands above them, and its first rows."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from pvedge.errors import InputError

Row = list[str]
# The rows that are looked at to find the header and the layout.
SAMPLE_ROWS = 400


class NoTableError(InputError):
    """The file holds no table of readings. Among the files of a folder or an archive it is passed over."""


@dataclass(frozen=True)
class Header:
    """`label` is unique in its table. `stack` holds every cell above the column, `name` among them."""

    label: str
    name: str
    stack: tuple[str, ...] = ()
    unit: str = ""
    group: str = ""


@dataclass(frozen=True)
class Head:
    """`above` are all the rows before the first of the `sample`: titles, metadata and headers."""

    name: str
    headers: tuple[Header, ...]
    sample: Sequence[Row]
    above: Sequence[Row] = field(default=(), kw_only=True)

    @property
    def title(self) -> str:
        return next((row[0] for row in self.above if any(row)), "")

    def sampled(self, column: int) -> list[str]:
        """The column's first cells that are not empty."""
        return [row[column] for row in self.sample if column < len(row) and row[column]]


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _spellings(header: Header) -> list[tuple[str, ...]]:
    """From the strictest to the loosest."""
    without_unit = re.sub(r"\s*([(\[][^()\[\]]*[)\]])$", "", header.name)
    joined = (f"{header.group} {header.name}", f"{header.name} {header.unit}")
    return [(header.label,), (header.name, *joined), (without_unit,), header.stack]


def matching(headers: dict[int, Header], text: str) -> list[int]:
    """The columns that go by this name."""
    if exact := [column for column, header in headers.items() if header.label == text]:
        return exact
    for level in zip(*map(_spellings, headers.values()), strict=True):
        hits = [c for c, names in zip(headers, level, strict=True) if folded(text) in map(folded, names)]
        if hits:
            return hits
    return []
