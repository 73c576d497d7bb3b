"""From one table, the chosen columns as numbers, with their stamps as written."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.errors import InputError
from pvedge.tables.head import Header
from pvedge.tables.names import Rank, plain_words
from pvedge.tables.time_columns import TimeColumns, find_time
from pvtrainer.io.columns.choice import Pick, Reach, choose_columns
from pvtrainer.io.columns.entities import identity_columns, rows_by_name, value_and_unit_columns
from pvtrainer.io.tables.cells import Cells, Texts, decoded, distinct
from pvtrainer.io.tables.numbers import read_numbers
from pvtrainer.io.tables.sheet import Sheet
from pvtrainer.io.times.stamps import Stamps, read_stamps, stamp_cells
from pvtrainer.io.wording import counted, quoted


@dataclass(frozen=True)
class Readings:
    """One quantity's values: in every row of the table, or in the `rows` of one entity.

    The `note` on cells without a number is for the case that the column is taken.
    """

    pick: Pick
    values: Floats
    rows: Ints | None = None
    note: str = ""


@dataclass(frozen=True)
class Table:
    """`headers` are what --column can name in it. `written` is the stamps' column, to quote from."""

    name: str
    first_line: int
    headers: dict[int, Header]
    time: TimeColumns
    stamps: Stamps
    written: Texts
    readings: tuple[Readings, ...]
    questions: dict[str, str]
    identities: list[Texts] = field(default_factory=list)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(header.label for header in self.headers.values())

    @property
    def named(self) -> list[Readings]:
        """The readings whose header says what they are."""
        return [own for own in self.readings if own.pick.rank <= Rank.VAGUE]

    @property
    def is_clean(self) -> bool:
        """Whether it is in the project's own format, whose stamps mean one thing."""
        exact = all(own.pick.header.name == own.pick.quantity for own in self.named)
        return self.time.label == "time" and exact and bool(self.stamps.absolute.any())


def extract(sheet: Sheet, wanted: dict[str, str], zone: tzinfo, reach: Reach, notes: list[str]) -> Table:
    time = find_time(sheet, wanted.get("time"), zone)
    timing = (*time.date, *time.clock)
    headers = {column: header for column, header in enumerate(sheet.headers) if column not in timing}
    picks, questions = choose_columns(sheet.name, headers, wanted, reach)
    if sheet.title == "TOA5":  # the logger's own wiring panel
        picks = [pick for pick in picks if (pick.quantity, pick.rank) != ("temp_module_c", Rank.VAGUE)]
    value, unit = value_and_unit_columns(sheet)
    named = {pick.column for pick in picks if pick.rank <= Rank.VAGUE}
    names = identity_columns(sheet, {*timing, *named})
    picks = [pick for pick in picks if pick.column not in names]
    by_entity = value is not None and bool(names) and not questions and named <= {value}
    numeric = [value] if by_entity and value is not None else [pick.column for pick in picks]
    texts, cells = sheet.load(
        [*timing, *names, *([unit] if by_entity and unit is not None else [])], numeric, notes
    )
    stamps = read_stamps(stamp_cells(time, texts), keep_offsets=not time.forced)
    _refuse_other_headers(sheet, cells, stamps)
    identities = [texts[column] for column in names]
    if by_entity:
        groups = rows_by_name(sheet.name, identities)
        headers = _entity_headers(groups, sheet.headers[numeric[0]], None if unit is None else texts[unit])
        picks, questions = choose_columns(sheet.name, headers, wanted, reach)
        chosen = [(pick, groups[pick.header.label]) for pick in picks]
        readings = [_read(sheet, pick, cells[numeric[0]].take(rows), rows, stamps) for pick, rows in chosen]
    else:
        readings = [_read(sheet, pick, cells[pick.column], None, stamps) for pick in picks]
    written = texts[time.date[0]]
    table = Table(sheet.name, sheet.first_line, headers, time, stamps, written, tuple(readings), questions)
    return table if by_entity else replace(table, identities=identities)


def _entity_headers(groups: dict[str, Ints], value: Header, units: Texts | None) -> dict[int, Header]:
    """Each entity as if it were a column."""
    headers: dict[int, Header] = {}
    for label, rows in groups.items():
        stated = [] if units is None else [text for text in distinct(units[rows])[1] if text]
        if label:
            name = label.removeprefix("sensor.")
            unit = stated[0] if len(stated) == 1 else value.unit
            headers[len(headers)] = Header(label, name, (label, value.name), unit)
    return headers


def _read(sheet: Sheet, pick: Pick, cells: Cells, rows: Ints | None, stamps: Stamps) -> Readings:
    numbers = read_numbers(cells, sheet.decimal_mark, sheet.delimiter)
    # Words in a row without a stamp are a footer, or the header come round again.
    dated = stamps.readable if rows is None else stamps.readable[rows]
    note = ""
    if odd := [row for row in numbers.unreadable if dated[row]]:
        line = sheet.first_line + (odd[0] if rows is None else rows[odd[0]])
        lost = f"{counted(len(odd), 'cell')} of {quoted(pick.header.label)} with no number"
        note = f"{sheet.name}: left out {lost}, first {quoted(numbers.unreadable[odd[0]])} in line {line}"
    return Readings(replace(pick, unit=numbers.unit or pick.unit), numbers.values, rows, note)


def _refuse_other_headers(sheet: Sheet, cells: dict[int, Cells], stamps: Stamps) -> None:
    """Files joined end to end may have their columns in another order."""
    names = {plain_words(header.name) for header in sheet.headers} - {""}
    for column, own in cells.items():
        others = names - {plain_words(sheet.headers[column].name)}
        for at in np.flatnonzero(~stamps.readable[own.text_rows])[:1000]:
            row = own.text_rows[at]
            if plain_words(decoded(own.texts[at])) in others and stamps.readable[row:].any():
                raise InputError(
                    f"{sheet.name}, line {sheet.first_line + row}: another table begins here, "
                    "with other columns; save each table as a file of its own"
                )
