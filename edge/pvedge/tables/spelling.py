"""One cell's date and time, in the ways that people and programs write them."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date as calendar_date
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple

from pvedge.times import DAY_S, HOUR_S, MINUTE_S

# How the months begin in English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz maa mrt", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\b"
# Only the abbreviations that mean one offset the world over. Any other is read in the site's zone.
ZONES_H = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7,
}  # fmt: skip
_ZONE = r"\s*(?P<zone>[a-z]{1,4}\b)?\s*(?:(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?(?![\d./-]))?"
_HALF = r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)"
_CLOCKS = tuple(
    re.compile(pattern + _ZONE, re.ASCII)
    for pattern in (
        rf"(?<=^\d{{8}})[t:_ -]?(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)?(?!\d){_HALF}?",
        rf"(?<![\d:+])(?P<h>\d\d?)[:h](?P<m>\d\d?)(?::(?P<s>\d\d?(?:[.,]\d+)?)(?::\d{{3}})?)?(?!\d){_HALF}?",
        rf"(?<=\d[ t_])(?P<h>\d\d?)[.-](?P<m>\d\d)(?:[.-](?P<s>\d\d))?(?![\d.]){_HALF}?",
        rf"(?<![\d:./-])(?P<h>\d\d?)(?P<m>)(?P<s>){_HALF}",
        r"(?:(?<=-\d\dt)|(?<=^\d{8}t))(?P<h>\d\d)(?P<m>\d\d|)(?P<s>\d\d)?(?P<half>)(?![\d:.])",
    )
)
_NUMBER = re.compile(r"[+-]?\d*[.,]?\d*")
_DATE = re.compile(r"(\d{1,4}) ?([./ -]) ?(\d\d?) ?[./ -] ?(\d{1,4})", re.ASCII)
SERIAL_OF_1970 = 25569  # a spreadsheet's count of days


class Date(NamedTuple):
    """Three numbers as written. With no `separator` they are known to be year, month and day."""

    first: int
    second: int
    third: int
    separator: str = ""


@dataclass(frozen=True)
class ParsedStamp:
    date: Date | None = None
    clock_s: int | None = None
    offset_s: int | None = None


@lru_cache(maxsize=1 << 17)
def parse_cell(cell: str) -> ParsedStamp | None:
    """A date, a time of day, or both. None if the cell holds anything else."""
    if len(cell) > 64:
        return None
    text = unicodedata.normalize("NFKD", cell).lower().replace("\u2212", "-")
    text = re.sub(r"[\u0300-\u036f\ufeff\"'=]|\[.*\]$|\(.*\)$|\buhr\b", "", text).strip()
    clock = next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None)
    if clock is None:
        date = _date(text)
        return ParsedStamp(date) if date or not text.strip(" t,") else None
    after = text[clock.end() :]
    if re.match(r"\s*(-|\u2013|to|bis)\s.*\d:\d\d", after):  # a span, named here by its start
        after = ""
    zone = clock["zone"] or ""
    rest = f"{text[: clock.start()]} {zone if _month(zone) else ''} {after}".strip(" ,_@-")
    date, clock_s = _date(rest), _clock_s(clock)
    if clock_s is None or (rest not in ("", "t") and date is None):
        return None
    offset_s = ZONES_H[zone] * HOUR_S if zone in ZONES_H else None
    if clock["sign"]:
        offset_s = int(clock["sign"] + "1") * (int(clock["zh"]) * HOUR_S + int(clock["zm"] or 0) * MINUTE_S)
    return ParsedStamp(date, clock_s, offset_s if abs(offset_s or 0) < DAY_S else None)


def parse_stamp(date: str, clock: str = "") -> ParsedStamp | None:
    """One row's stamp, written or as a number, from one cell or from a date's and a time's."""
    if is_numeric_date(date) and len(date) > 4:
        if not re.fullmatch(r"(19[89]|20\d)\d[01]\d[0-3]\d(\d{4}|\d{6})?", date):
            return _numeric_stamp(float(date.replace(",", ".")), clock)
    elif not clock and (hour := re.search(r"(?<=[ T])\d\d?:\d\d", date)):
        # Many stamps have few dates and times of day, so those are parsed, and remembered, apart.
        halves = _joined(parse_cell(date[: hour.start()]), parse_cell(date[hour.start() :]))
        if halves:
            return halves
    parsed = _joined(parse_cell(date), parse_cell(clock)) if clock else parse_cell(date)
    return parsed if parsed and parsed.date else None


def _joined(day: ParsedStamp | None, time: ParsedStamp | None) -> ParsedStamp | None:
    if day and day.date and time and time.clock_s is not None:
        return ParsedStamp(day.date, time.clock_s, time.offset_s)
    return None


def _numeric_stamp(number: float, clock: str) -> ParsedStamp | None:
    """A serial day, which is local, or else seconds, milliseconds or finer since 1970."""
    epoch = number > 1e6
    while number > 1e11:
        number /= 1000
    seconds = number if epoch else (number - SERIAL_OF_1970) * DAY_S
    if re.fullmatch(r"0|0?[.,]\d+", clock):
        seconds += float(clock.replace(",", ".")) * DAY_S
    elif clock:
        if (time := parse_cell(clock)) is None or time.clock_s is None:
            return None
        seconds += time.clock_s
    minute_s = round(seconds / MINUTE_S) * MINUTE_S
    # A serial day saved with four or five decimals is up to five seconds off.
    days, clock_s = divmod(minute_s if not epoch and abs(seconds - minute_s) <= 5 else round(seconds), DAY_S)
    day = calendar_date(1970, 1, 1) + timedelta(days)
    return ParsedStamp(Date(day.year, day.month, day.day), clock_s, 0 if epoch else None)


def _clock_s(clock: re.Match[str]) -> int | None:
    hour, minute = int(clock["h"]), int(clock["m"] or 0)
    second = round(float((clock["s"] or "0").replace(",", ".")))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    clock_s = hour * HOUR_S + minute * MINUTE_S + second
    return clock_s if minute < 60 and second <= 60 and clock_s <= DAY_S else None


def _month(word: str) -> int | None:
    return next((n for n, starts in enumerate(_MONTHS, 1) if word.startswith(tuple(starts.split()))), None)


def _date(text: str) -> Date | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b|\bat\b|(?<=\d)t$|[日,]", " ", re.sub(_WEEKDAY, "", text))
    text = " ".join(re.sub("[年月]", "-", text).split()).strip(" ._-")
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text, re.ASCII):
        return Date(int(text[:4]), int(text[4:6]), int(text[6:]))
    if ordinal := re.fullmatch(r"((?:19|20)\d\d)[-/](\d{3})", text, re.ASCII):  # a day of the year
        counted = calendar_date(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
        return Date(counted.year, counted.month, counted.day) if counted.year == int(ordinal[1]) else None
    if parts := _DATE.fullmatch(text):
        first, second, third = int(parts[1]), int(parts[3]), int(parts[4])
        if len(parts[1]) == 4:
            return Date(first, second, third) if len(parts[4]) <= 2 else None
        return (
            Date(first, second, third, parts[2]) if len(parts[1]) <= 2 and len(parts[4]) in (2, 4) else None
        )
    words, numbers = re.findall("[a-z]+", text), re.findall("[0-9]+", text)
    if len(words) == 1 and len(numbers) == 2 and (month := _month(words[0])):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return Date(full_year(int(year)), month, int(day)) if len(day) <= 2 and len(year) in (2, 4) else None
    return None


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


def is_date(cell: str) -> bool:
    """Whether the cell holds a written date, which no number could be taken for."""
    if len(cell) < 6 or _NUMBER.fullmatch(cell):
        return False
    parsed = parse_cell(cell)
    return parsed is not None and parsed.date is not None


def is_numeric_date(cell: str) -> bool:
    """A year, a spreadsheet's serial day, a date without separators, or a count since 1970."""
    number = (
        r"(19[89]\d|20\d\d)(\.0)?|[2-6]\d{4}([.,]\d+)?|(19|20)\d{6}|\d{9,19}([.,]\d+)?|\d\.\d+e\+?(09?|9|1\d)"
    )
    return bool(re.fullmatch(number, cell, re.I | re.ASCII))
