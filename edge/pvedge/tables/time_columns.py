"""Which columns hold the time, and what their headers say about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

from pvedge.arrays import Ints
from pvedge.config.history import DateOrder, parse_zone
from pvedge.errors import InputError
from pvedge.tables.head import Head, NoTableError, matching
from pvedge.tables.metadata import STANDARD_TIMES_H, convention, stated_zone, zone_statement
from pvedge.tables.names import is_time_name, plain_words, recognise
from pvedge.tables.spelling import is_date, is_numeric_date, parse_cell
from pvedge.tables.wording import listed
from pvedge.times import HOUR_S

# "written" is such as 10:30, "hours" such as 10 or 10.5 with or without a column of minutes, "hhmm" 1030.
ClockForm = Literal["written", "hours", "hhmm"]

_DAY_OF_YEAR = r"doy|day ?of ?(the )?year|j(ulian)? ?day|y(ear)? ?day|jd|day rtm|tag des jahres"
_PARTS = (
    "year( rtm)?|jahr|yyyy|yr",
    "month|monat|mo",
    "day|tag|dy",
    _DAY_OF_YEAR,
    rf"hours?|hr|stunde|hour ending|hhmm|hour minute( rtm)?|time|{'|'.join(STANDARD_TIMES_H)}",
    "minutes?|min",
)
_COUNT = r"[0-9]{1,4}([.,][0-9]*)?"
_END = re.compile(r"\b(end|ending|ende|to|bis|until)\b|endtime|enddate|periodend")
_NOT_THE_ROWS_TIME = re.compile(r"issue|creat|install|commission|upload|export|receiv|sunrise|sunset")
_ORDERS: dict[DateOrder, str] = {
    "dmy": r"dd\W?mm\W?yy|tt\.mm",
    "mdy": r"mm\W?dd\W?yy",
    "ymd": r"yy\W?mm\W?dd",
}


@dataclass(frozen=True)
class TimeColumns:
    """`date` is one column, year and day of year, or year, month and day. `clock` is up to two.

    Hourly rows `within_hour` stand for the hour that their stamp is in.
    A `forced` zone holds even against the offsets that the stamps carry.
    """

    label: str
    date: tuple[int, ...]
    clock: tuple[int, ...]
    clock_form: ClockForm
    named: bool
    zone: tzinfo | None
    forced: bool
    marks_end: bool
    within_hour: bool
    order: DateOrder | None

    def starts_s(self, stamps_s: Ints, step_s: int) -> Ints:
        """Where the intervals of rows at a fixed step begin. Both are UTC seconds."""
        if self.within_hour and step_s == HOUR_S:
            offset = self.zone and self.zone.utcoffset(None)
            return stamps_s - (stamps_s + (int(offset.total_seconds()) if offset else 0)) % HOUR_S
        return stamps_s - step_s * self.marks_end

    def date_text(self, cells: Sequence[str]) -> str:
        """One row's cells of the `date` columns, as one date."""
        if len(cells) == 1:
            return cells[0]
        parts = [re.sub(r"[.,]0*$", "", cell) for cell in cells]
        if len(parts) == 2 and (
            found := re.fullmatch(r"(\d{4}) (\d{1,3})([.,]\d+)?", " ".join(parts), re.ASCII)
        ):
            minutes = round(float((found[3] or "0").replace(",", ".")) * 1440)
            return f"{found[1]}-{found[2]:0>3}" + (
                f" {minutes // 60:02}:{minutes % 60:02}" if found[3] else ""
            )
        return "-".join(parts) if any(parts) else ""

    def clock_text(self, cells: Sequence[str]) -> str:
        """One row's cells of the `clock` columns, as one time of day."""
        if self.clock_form == "written" or not all(re.fullmatch(_COUNT, cell) for cell in cells):
            return " ".join(cells)
        number, *minutes = (float(cell.replace(",", ".")) for cell in cells)
        if self.clock_form == "hhmm":
            return f"{number // 100:.0f}:{number % 100:02.0f}"
        hour, minute = divmod(round(60 * number + sum(minutes)), 60)
        return f"{hour}:{minute:02}"


def find_time(sheet: Head, wanted: str | None, home: tzinfo) -> TimeColumns:
    """`wanted` is "HEADER[:ZONE]" or "DATE+TIME[:ZONE]". A file without that header is read as usual.

    `home` is the zone of stamps of which nothing is said.
    """
    columns, zone = _named(sheet, wanted) if wanted else ([], None)
    date, clock = _date_and_clock(sheet, columns) if columns else _detect(sheet, home)
    headers = [sheet.headers[column] for column in date + clock]
    text = " ".join(cell for header in headers for cell in header.stack[-3:]).lower()
    provider = convention(sheet, home)
    zones = (
        *(stated_zone(header.name, home) for header in headers),
        *(zone_statement(cell, home) for header in headers for cell in header.stack),
        provider.zone,
        *(_zone_of_readings(sheet, column, home) for column in range(min(len(sheet.headers), 64))),
    )
    return TimeColumns(
        label="+".join(header.label for header in headers),
        date=date,
        clock=clock,
        clock_form=_clock_form(sheet, clock),
        named=bool(columns),
        zone=zone or next(filter(None, zones), None),
        forced=zone is not None,
        marks_end=provider.marks_end or any(_END.search(plain_words(header.name)) for header in headers),
        within_hour=provider.within_hour,
        order=next((order for order, pattern in _ORDERS.items() if re.search(pattern, text)), None),
    )


def _zone_of_readings(sheet: Head, column: int, home: tzinfo) -> tzinfo | None:
    """As in "Power (W) [UTC+1]". Another column of times speaks only for itself."""
    name = sheet.headers[column].name
    if not re.search("UTC|GMT", name) or is_time_name(re.sub("UTC|GMT", "", name)):
        return None
    return stated_zone(name, home) if recognise(sheet.headers[column]) else None


def _date_and_clock(sheet: Head, columns: list[int]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The columns that the user named, of which the first one, two or three give the date."""
    count = 1
    if len(columns) > 1 and all(
        re.fullmatch(r"\d{4}([.,]0*)?", cell) for cell in sheet.sampled(columns[0])[:3]
    ):
        second = plain_words(sheet.headers[columns[1]].name)
        past_december = any(cell.isdecimal() and int(cell) > 12 for cell in sheet.sampled(columns[1]))
        count = 2 if past_december or re.fullmatch(f"{_DAY_OF_YEAR}|day|tag", second) else 3
    elif len(columns) > 3:
        count = 3
    return tuple(columns[:count]), tuple(columns[count : count + 2])


def _clock_form(sheet: Head, clock: tuple[int, ...]) -> ClockForm:
    cells = sheet.sampled(clock[0]) if clock else []
    counts = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(_COUNT, cell)]
    if 2 * len(counts) <= len(cells):
        return "written"
    name = plain_words(sheet.headers[clock[0]].name)
    if len(clock) == 1 and (max(counts) > 24 or re.search("hh ?mm|hour minute", name)):
        return "hhmm"
    # Beside a spreadsheet's serial day, a fraction is one of the day.
    return "written" if 0 < max(counts) < 1 and len(clock) == 1 else "hours"


def _named(sheet: Head, wanted: str) -> tuple[list[int], tzinfo | None]:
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


def _detect(sheet: Head, home: tzinfo) -> tuple[tuple[int, ...], tuple[int, ...]]:
    words = [plain_words(header.name) for header in sheet.headers]
    counts = [c for c in range(len(words)) if re.fullmatch(_COUNT, "".join(sheet.sampled(c)[:1]))]
    bare = [re.sub(r" (utc|gmt|lst|local)\b.*", "", name) for name in words]
    year, month, day, day_of_year, hour, minute = (
        tuple(c for c in counts if re.fullmatch(part, bare[c]))[:1] for part in _PARTS
    )
    kinds = {column: _kind(sheet, column) for column in range(len(words))}
    kinds = {c: kind for c, kind in kinds.items() if not _NOT_THE_ROWS_TIME.search(words[c])}

    def best(*wanted: str) -> tuple[int, ...]:
        def doubts(column: int) -> tuple[bool, ...]:
            cells = sheet.sampled(column)
            parsed = parse_cell(cells[0])
            certain = (parsed and parsed.offset_s is not None) or stated_zone(
                sheet.headers[column].name, home
            )
            return len(set(cells)) == 1 < len(cells), bool(_END.search(words[column])), not certain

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
    if year and (day_of_year or day) and clock:
        return year + (day_of_year or day), clock
    if year and day_of_year:
        return year + day_of_year, ()
    if number := best("number"):
        whole_days = all(re.fullmatch(r"\d{5}|\d{8}", cell) for cell in sheet.sampled(number[0])[:20])
        others = tuple(c for c in kinds if c != number[0] and is_time_name(words[c]))
        return number, (clock or others[:1]) if whole_days else ()
    if date:
        return date, ()
    labels = listed((header.label for header in sheet.headers), 30)
    raise NoTableError(
        f"{sheet.name}: cannot tell which of {labels} is the time; name it with --column time=HEADER"
    )


def _kind(sheet: Head, column: int) -> str | None:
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
