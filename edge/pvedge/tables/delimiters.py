"""Which character parts a text's cells, and its lines as rows."""

import csv
import re
from collections.abc import Iterator, Sequence

from pvedge.tables.head import Row
from pvedge.tables.layout import dated_rows

# In order of preference: a comma also turns up inside the numbers of the others.
_DELIMITERS = "\t;|, "
_MOST_LINES_IN_A_CELL = 20


def find_delimiter(lines: Sequence[str]) -> tuple[str, str]:
    """The delimiter, and the first line, which is emptied if it only declared one as "sep=;" does."""
    declared = re.match(r'"?sep=(.)', lines[0], re.I)
    if declared and declared[1].isascii() and declared[1] != '"':
        return declared[1], ""
    return _sniff(lines[bool(declared) :]), "" if declared else lines[0]


def _sniff(lines: Sequence[str]) -> str:
    """The delimiter that leaves a whole date in a cell of the most rows."""
    filled = [line for line in lines if line.strip()]
    some = filled[-30:]

    def dated(delimiter: str) -> int:
        return sum(dated_rows(list(split_lines(some, delimiter))))

    present = [delimiter for delimiter in _DELIMITERS if any(delimiter in line for line in some)]
    scores = {delimiter: dated(delimiter) for delimiter in present if delimiter != " "}
    best = max(scores, key=scores.__getitem__, default=",")
    return " " if not scores.get(best) and " " in present and dated(" ") and best not in some[-1] else best


def split_lines(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """A row for each line. A quote that is never closed spoils its own line alone."""
    at = 0
    while at < len(lines):
        line, taken = lines[at], 1
        if line.count('"') % 2:
            following = lines[at + 1 : at + _MOST_LINES_IN_A_CELL]
            closing = next((n for n, later in enumerate(following) if later.count('"') % 2), None)
            swallowed = [later.split(delimiter) for later in following[: (closing or 0) + 1]]
            if closing is None or any(dated_rows(swallowed)):
                line = line.replace('"', "")
            else:
                taken = closing + 2
                line = " ".join(lines[at : at + taken])
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        yield [cell.strip() for cell in cells]
        yield from ([] for _ in range(taken - 1))
        at += taken
