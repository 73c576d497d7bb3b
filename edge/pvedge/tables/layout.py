"""Where a table's rows begin, and what the rows above them call each column."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from pvedge.tables.head import Header, NoTableError, Row
from pvedge.tables.metadata import is_key_row
from pvedge.tables.names import is_time_name, recognise
from pvedge.tables.numbers import is_number
from pvedge.tables.spelling import is_date, is_numeric_date
from pvedge.tables.units import is_unit
from pvedge.tables.wording import quoted

_FACT = re.compile(r"(?i)capacity|size|rated|nominal|peak|tariff|price|currency|total|nennleistung")


def dated_rows(rows: Sequence[Row]) -> list[bool]:
    """Which rows have a date in the column that has the most."""

    def best(test: Callable[[str], bool]) -> list[bool]:
        some = rows[:: len(rows) // 12 + 1]
        counts = Counter(column for row in some for column, cell in enumerate(row) if test(cell))
        column = max(sorted(counts), key=counts.__getitem__, default=0)
        return [1 < len(row) > column and test(row[column]) for row in rows]

    written = best(is_date)
    if 2 * sum(written) > len(rows):
        return written
    # A counter can look like a serial date, and a title can hold a written one.
    numeric = best(is_numeric_date)
    return (
        numeric if sum(numeric) > max(2 * sum(written), len(rows) / 4 if len(rows) > 20 else 0) else written
    )


def first_data_row(name: str, rows: Sequence[Row], *, needs_header: bool = True) -> int:
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        raise NoTableError(f"{name}: is empty; export it again")
    dated = dated_rows([rows[index] for index in filled[:40]])
    if all(dated[-10:]):  # spares a folder of daily files most of the work
        filled = filled[:40]
    else:
        dated = dated_rows([rows[index] for index in filled])
    if not any(dated):
        last = quoted(" ".join(rows[filled[min(len(filled), 3) - 1]]))
        problem = (
            "has a header and no rows" if len(filled) == 1 else f"no column of dates, in rows like {last}"
        )
        raise NoTableError(f"{name}: {problem}; export a table with a date and a time in each row")

    def is_surely_data(at: int) -> bool:
        """A title may hold a date too, but seldom with a number beside it and another date below."""
        return dated[at + 1 : at + 2] != [False] and any(map(is_number, rows[filled[at]]))

    candidates = [at for at in range(len(filled)) if dated[at]]
    at = next(filter(is_surely_data, candidates), candidates[-1])
    # Go back over the rows that lack a reading or a sound date, to the first row of words.
    while at and (dated[at - 1] or _is_undated_reading(rows[filled[at - 1]], rows[filled[at]])):
        at -= 1
    if not at and needs_header:
        raise NoTableError(
            f"{name}: no header above line {filled[0] + 1}; add a first line such as time,power_w"
        )
    return filled[at]


def _is_undated_reading(row: Row, below: Row) -> bool:
    numbers = [is_number(cell) for cell in row]
    stamped = any(cell[:1].isdigit() and not number for cell, number in zip(row, numbers, strict=True))
    return stamped and any(numbers) and numbers == [is_number(cell) for cell in below]


def read_headers(above: Sequence[Row], width: int) -> tuple[Header, ...]:
    """Of the stacked rows, the names are in the one that says the most. `width` is that of the data."""
    widest = max([width, *map(len, above)])
    rows = [row + [""] * (widest - len(row)) for row in _without_metadata(above)][-12:] or [[""] * widest]
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]

    def telling(index: int) -> tuple[bool, int, int, int]:
        words = {cell for cell in rows[index] if cell and not is_unit(cell) and not is_number(cell)}
        known = sum(recognise(Header(cell, cell)) is not None for cell in words)
        full = 2 * sum(map(bool, rows[index])) >= width
        return full, known + any(map(is_time_name, words)) * (len(words) > 1), len(words), index

    at = max(range(len(rows)), key=telling)
    names = [cell.lstrip("# ") if not column else cell for column, cell in enumerate(rows[at])]
    groups = _groups(rows[:at] + rows[at + 1 :], names)
    stacks = [tuple(row[column] for row in rows if row[column]) for column in range(widest)]
    unit_rows = rows[at + 1 :] + [row for row in rows[:at][-1:] if _is_units_row(row)]
    units = [next((row[c] for row in unit_rows if is_unit(row[c])), "") for c in range(widest)]
    repeats = Counter(names)
    labels = [
        f"{group} {name}".strip() if repeats[name] > 1 else name
        for name, group in zip(names, groups, strict=True)
    ]
    labels = numbered([label or f"column {column + 1}" for column, label in enumerate(labels)])
    return tuple(map(Header, labels, names, stacks, units, groups))


def _without_metadata(above: Sequence[Row]) -> list[Row]:
    """A row of keys such as "Latitude" and the row of their values say nothing of the columns below."""
    rows = [row for row in above if any(row)]
    keys = [at for at, row in enumerate(rows[:-2]) if is_key_row(row) and any(map(is_number, rows[at + 1]))]
    return [row for at, row in enumerate(rows) if at not in keys and at - 1 not in keys]


def _is_units_row(row: Row) -> bool:
    """Unlike a row of the site's facts, such as "Capacity, 5, kW", in which a unit stands by chance."""
    cells = [cell for cell in row[1:] if cell]
    if _FACT.search(row[0]):
        return False
    return 2 * sum(map(is_unit, cells)) >= len(cells) and not any(map(is_number, cells))


def _groups(others: Sequence[Row], names: Row) -> Row:
    """The row that tells columns of one name apart. A merged cell is written only over its first column."""
    best, distinct = [""] * len(names), len(set(names) - {""})
    for row in others:
        spread: Row = []
        for cell in row:
            spread.append(cell or (spread[-1] if len(spread) > 1 else ""))
        count = len({pair for pair in zip(spread, names, strict=True) if pair[1]})
        if count > distinct and not any(map(is_unit, row)):
            best, distinct = spread, count
    return best


def numbered(labels: Row) -> Row:
    """The labels, with a number after each that repeats."""
    total, seen = Counter(labels), Counter[str]()
    unique = []
    for label in labels:
        seen[label] += 1
        unique.append(f"{label} #{seen[label]}" if total[label] > 1 else label)
    return unique
