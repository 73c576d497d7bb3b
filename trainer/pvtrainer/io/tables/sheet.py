"""One table of cells, whatever kind of file held it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pvedge.tables.head import Head, Row
from pvtrainer.io.tables.cells import Cells, Texts, as_texts, text_cells

Loaded = tuple[dict[int, Texts], dict[int, Cells]]


@dataclass(frozen=True)
class Sheet(Head):
    """`load(as_text, as_numbers, notes)` gives whole columns by position; their first row is `first_line`."""

    first_line: int
    load: Callable[[Sequence[int], Sequence[int], list[str]], Loaded]
    delimiter: str = ""
    decimal_mark: str | None = None


def load_rows(rows: list[Row], as_text: Sequence[int], as_numbers: Sequence[int], _: list[str]) -> Loaded:
    """A sheet's `load`, for rows that are already in memory."""

    def texts(column: int) -> Texts:
        return as_texts(row[column] if column < len(row) else "" for row in rows)

    return {c: texts(c) for c in as_text}, {c: text_cells(texts(c)) for c in as_numbers}
