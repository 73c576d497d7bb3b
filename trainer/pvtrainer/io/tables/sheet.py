"""One table of cells, whatever kind of file held it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pvedge.errors import InputError
from pvtrainer.io.tables.cells import Cells, Texts

Row = list[str]
Loaded = tuple[dict[int, Texts], dict[int, Cells]]
# The rows that are looked at to find the header and the layout.
SAMPLE_ROWS = 400


class NoTableError(InputError):
    """The file holds no history. Among the files of a folder or an archive it is passed over."""


@dataclass(frozen=True)
class Header:
    """`label` is unique in its table. `stack` holds every cell above the column, `name` among them."""

    label: str
    name: str
    stack: tuple[str, ...] = ()
    unit: str = ""
    group: str = ""


@dataclass(frozen=True)
class Sheet:
    """`load(as_text, as_numbers, notes)` gives whole columns by position; their first row is `first_line`."""

    name: str
    headers: tuple[Header, ...]
    sample: Sequence[Row]
    first_line: int
    load: Callable[[Sequence[int], Sequence[int], list[str]], Loaded]
    delimiter: str = ""
    title: str = ""
    decimal_mark: str | None = None

    def sampled(self, column: int) -> list[str]:
        """The column's first cells that are not empty."""
        return [row[column] for row in self.sample if column < len(row) and row[column]]
