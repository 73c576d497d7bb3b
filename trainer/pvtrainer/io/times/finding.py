"""Which columns hold the time, and what their headers say about it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

from pvedge.config.history import DateOrder, parse_zone
from pvedge.errors import InputError
from pvtrainer.io.columns.choice import matching
from pvtrainer.io.columns.names import is_time_name, plain_words, recognise
from pvtrainer.io.tables.cells import Texts, as_texts, decoded
from pvtrainer.io.tables.sheet import Sheet
from pvtrainer.io.times.spelling import is_date, is_numeric_date, parse_cell
from pvtrainer.io.wording import listed

_PARTS = ("year|jahr|yyyy", "month|monat", "day|tag", "hours?|hr|stunde|hour ending", "minutes?|min")
_END = re.compile(r"\b(end|ending|ende|to|bis|until)\b|endtime|enddate|periodend")
_NOT_THE_ROWS_TIME = re.compile(r"issue|creat|install|commission|upload|export|receiv|sunrise|sunset")
_ORDERS: dict[DateOrder, str] = {
    "dmy": r"dd\W?mm\W?yy|tt\.mm",
    "mdy": r"mm\W?dd\W?yy",
    "ymd": r"yy\W?mm\W?dd",
}


@dataclass(frozen=True)
class TimeColumns:
    """`date` is one column or year, month and day. `clock` is none, one, or hour and minute.

    A `forced` zone holds even against the offsets that the stamps carry.
    """

    label: str
    date: tuple[int, ...]
    clock: tuple[int, ...]
    counts_hours: bool
    named: bool
    zone: tzinfo | None
    forced: bool
    marks_end: bool
    order: DateOrder | None

    def cells(self, loaded: dict[int, Texts]) -> list[Texts]:
        """One column of stamps, or one of dates and one of times."""

        def joined(columns: tuple[int, ...], separator: str, end: str) -> Texts:
            rows = zip(*(loaded[column].tolist() for column in columns), strict=True)
            return as_texts(
                separator.join(decoded(cell).removesuffix(".0") for cell in row) + end for row in rows
            )

        date = loaded[self.date[0]] if len(self.date) == 1 else joined(self.date, "-", "")
        return (
            [date, joined(self.clock, ":", ":00")]
            if self.counts_hours
            else [date, *(loaded[c] for c in self.clock)]
        )


def find_time(sheet: Sheet, wanted: str | None) -> TimeColumns:
    """`wanted` is "HEADER[:ZONE]" or "DATE+TIME[:ZONE]". A file without that header is read as usual."""
    columns, zone = _named(sheet, wanted) if wanted else ([], None)
    date, clock = ((columns[0],), tuple(columns[1:2])) if columns else _detect(sheet)
    if len(columns) > 2:
        date, clock = tuple(columns[:3]), tuple(columns[3:5])
    headers = [sheet.headers[column] for column in date + clock]
    text = " ".join(cell for header in headers for cell in header.stack[-3:]).lower()
    hours = bool(clock) and all(re.fullmatch(r"\d\d?(\.0*)?", cell) for cell in sheet.sampled(clock[0])[:9])
    return TimeColumns(
        label="+".join(header.label for header in headers),
        date=date,
        clock=clock,
        counts_hours=hours,
        named=bool(columns),
        zone=zone or _stated_zone(" ".join(f"{header.name} {header.unit}" for header in headers) or text),
        forced=zone is not None,
        marks_end=any(_END.search(plain_words(header.name)) for header in headers),
        order=next((order for order, pattern in _ORDERS.items() if re.search(pattern, text)), None),
    )


def _named(sheet: Sheet, wanted: str) -> tuple[list[int], tzinfo | None]:
    headers = dict(enumerate(sheet.headers))
    splits = [(wanted, "")] + [(wanted[: m.start()], wanted[m.end() :]) for m in re.finditer(":", wanted)]
    for names, zone in splits:
        terms = (
            [whole]
            if (whole := matching(headers, names))
            else [matching(headers, n) for n in names.split("+")]
        )
        if all(terms):
            try:
                return [term[0] for term in terms], parse_zone(zone.strip()) if zone else None
            except ValueError as error:
                raise InputError(f"--column time: {error}") from None
    return [], None


def _stated_zone(text: str) -> tzinfo | None:
    """As in "Time (UTC)", "Time (GMT-07:00)" or "Date (Europe/Berlin)"."""
    if found := re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])\s*([+-]\d\d?(?::?\d\d)?)?", text):
        text = f"UTC{found[1] or ''}"
    elif found := re.search(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+", text):
        text = found[0]
    with suppress(ValueError):
        return parse_zone(text) if found else None
    return None


def _detect(sheet: Sheet) -> tuple[tuple[int, ...], tuple[int, ...]]:
    words = [plain_words(header.name) for header in sheet.headers]
    year, month, day, hour, minute = (
        tuple(c for c, name in enumerate(words) if re.fullmatch(part, name))[:1] for part in _PARTS
    )
    kinds = {column: _kind(sheet, column) for column in range(len(words))}
    kinds = {c: kind for c, kind in kinds.items() if not _NOT_THE_ROWS_TIME.search(words[c])}

    def best(*wanted: str) -> tuple[int, ...]:
        def doubts(column: int) -> tuple[bool, ...]:
            cells = sheet.sampled(column)
            parsed = parse_cell(cells[0])
            certain = (parsed and parsed.offset_s is not None) or _stated_zone(sheet.headers[column].name)
            return len(set(cells)) == 1, bool(_END.search(words[column])), not certain

        return tuple(sorted((column for column, kind in kinds.items() if kind in wanted), key=doubts)[:1])

    stamp, clock = best("stamp"), best("clock") or (hour and hour + minute)
    # A workbook gives every date a time, which is midnight.
    midnights = stamp and not any(
        parsed and parsed.clock_s for parsed in map(parse_cell, sheet.sampled(stamp[0]))
    )
    if stamp and not (midnights and clock):
        return stamp, ()
    if (date := stamp or best("date")) and clock:
        return date, clock
    if year and month and day and clock:
        return year + month + day, clock
    if number := best("number"):
        whole_days = all(re.fullmatch(r"\d{5}|\d{8}", cell) for cell in sheet.sampled(number[0])[:20])
        others = tuple(c for c in kinds if c != number[0] and is_time_name(words[c]))
        return number, (clock or others[:1]) if whole_days else ()
    if date:
        return date, ()
    labels = listed((header.label for header in sheet.headers), 30)
    raise InputError(
        f"{sheet.name}: cannot tell which of {labels} is the time; name it with --column time=HEADER"
    )


def _kind(sheet: Sheet, column: int) -> str | None:
    cells = sheet.sampled(column)
    cells = cells[:: len(cells) // 12 + 1]
    header = sheet.headers[column]
    dates = [parsed for cell in cells if is_date(cell) and (parsed := parse_cell(cell))]
    if dates and 3 * len(dates) >= len(cells):
        return "stamp" if any(parsed.clock_s is not None for parsed in dates) else "date"
    if 2 * sum(
        bool(parsed and parsed.clock_s is not None and not parsed.date) for parsed in map(parse_cell, cells)
    ) > len(cells):
        return "clock"
    timely = is_time_name(header.name) or (column == 0 and recognise(header) is None)
    numbers = sum(is_numeric_date(cell) and len(cell) > 4 for cell in cells)
    return "number" if timely and 2 * numbers > len(cells) else None
