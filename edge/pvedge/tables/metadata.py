"""What a file says of its stamps: in a header, above the table, or by being a known provider's."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise

from pvedge.config.history import parse_zone
from pvedge.tables.head import Head, Row
from pvedge.tables.names import plain_words
from pvedge.tables.spelling import ZONES_H
from pvedge.times import HOUR_S

_NAMED = r"(?:Africa|America|Asia|Atlantic|Australia|Etc|Europe|Indian|Pacific|US)/[\w/+-]+"
_UTC = r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([+-])\s*(\d\d?(?::?\d\d)?)(?!\d))?"
_BARE_OFFSET = r"(?<![\d:])([+-])(\d\d:?\d\d)(?![\d:])"
# India's offset is also written +5.5 and +5.30, and Nepal's +5.75 and +5.45.
_MINUTES = {"5": 30, "50": 30, "30": 30, "75": 45, "45": 45}
_DECIMAL_HOURS = re.compile(rf"(?:(?<=[+-]\d)|(?<=[+-]\d\d))[.,]({'|'.join(_MINUTES)})(?![\d.])")
# NREL's MIDC names its column of times after the station's standard time.
STANDARD_TIMES_H = {"est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10}
_ZONE_KEY = re.compile(r"(time ?)?zone|tz|zeitzone|(utc|gmt) offset( h| hours)?")
_PLACE_KEY = re.compile(r"lat|lon|long|latitude|longitude")


@dataclass(frozen=True)
class Convention:
    """How a file's stamps are meant. Hourly rows `within_hour` stand for the hour that their stamp is in."""

    zone: tzinfo | None = None
    marks_end: bool = False
    within_hour: bool = False


def stated_zone(text: str, home: tzinfo) -> tzinfo | None:
    """As in "Time (UTC)", "Date Time, GMT-07:00", "Time [+01:00]" or "Date (Europe/Berlin)".

    `home` is the zone of stamps of which nothing is said.
    """
    text = _DECIMAL_HOURS.sub(lambda m: f":{_MINUTES[m[1]]}", text.replace("\u2212", "-"))
    with suppress(ValueError):
        if found := re.search(_NAMED, text):
            return parse_zone(found[0])
    with suppress(ValueError):
        if found := re.search(_UTC, text) or re.search(_BARE_OFFSET, text):
            return parse_zone(f"UTC{found[1] or ''}{found[2] or ''}")
    words = plain_words(text)
    if words in STANDARD_TIMES_H:
        return _fixed(STANDARD_TIMES_H[words] * HOUR_S)
    seasons = [datetime(2024, month, 15, tzinfo=home) for month in (1, 7)]
    if re.search(r"\blst\b|standard time", words):
        return timezone(min(moment.utcoffset() or timedelta() for moment in seasons))
    # People write "CET" over a clock that follows summer time, so the site's own abbreviation says nothing.
    own = {_abbreviation(moment.tzname() or "") for moment in seasons}
    others = (word for word in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text))
    known = (word.lower() for word in others if word.lower() in ZONES_H and _abbreviation(word) not in own)
    return next((_fixed(ZONES_H[word] * HOUR_S) for word in known), None)


def zone_statement(cell: str, home: tzinfo) -> tzinfo | None:
    """The zone in a cell that holds nothing else, unlike "Exported at 10:00 UTC"."""
    rest = re.sub(rf"{_NAMED}|(?i:utc|gmt|time ?zone)|[+-]\d\d?(:?\d\d|[.,]\d\d?)?|[\s()\[\]:]", "", cell)
    return stated_zone(cell, home) if cell and (not rest or rest.lower() in ZONES_H) else None


def unclear_zone(head: Head, columns: Sequence[int], zone: tzinfo | None) -> str | None:
    """Words by which a file says that the stamps in `columns` are local, without fixing their offset.

    `zone` is what was made of the file. "CET" gives one, but leaves open whether summer time is kept.
    """
    cells = [cell for column in columns for cell in head.headers[column].stack[-2:]]
    stated = [value for key, value in facts(head.above).items() if _ZONE_KEY.fullmatch(key)]
    if zone is not None:
        winter = (cell for cell in cells + stated if re.search(r"\b(CET|MEZ|EET|WET)\b", cell))
        return next(
            (cell for cell in winter if not re.search(f"{_NAMED}|{_BARE_OFFSET}|UTC|GMT", cell)), None
        )
    for column, header in enumerate(head.headers[:64]):
        if _ZONE_KEY.fullmatch(plain_words(header.name)):
            stated += head.sampled(column)[:1]
    local = rf"(?i:{_NAMED}|local|lokal|ortszeit)|\b[A-Z]{{1,3}}[SD]T\b"
    found = [cell for cell in cells if re.search(local, cell)]
    found += [cell for cell in stated if not re.fullmatch(r"(?i)(etc/)?(utc|gmt|z)?[+0:.]*", cell)]
    return next(iter(found), None)


def _abbreviation(word: str) -> str:
    return {"mez": "cet", "mesz": "cest"}.get(word.lower(), word.lower())


def _fixed(offset_s: float) -> tzinfo | None:
    return timezone(timedelta(seconds=offset_s)) if abs(offset_s) <= 14 * HOUR_S else None


def is_key_row(row: Row) -> bool:
    """Whether the row names facts of the site, whose values are in the row below."""
    return sum(bool(_PLACE_KEY.fullmatch(plain_words(cell))) for cell in row[:40]) >= 2


def facts(above: Sequence[Row]) -> dict[str, str]:
    """What the rows above a table state, as a row of keys over one of values, or as "key: value"."""

    def pairs() -> Iterator[tuple[str, str]]:
        rows = [row for row in above if any(row)]
        for keys, values in pairwise(rows[:-1]):
            if is_key_row(keys):
                yield from zip(keys, values, strict=False)
        for cells in ([cell for cell in row if cell] for row in rows[:-1]):
            if len(cells) <= 2:
                key, _, value = cells[0].partition(":") if len(cells) == 1 else (cells[0], "", cells[1])
                yield key, value

    return {plain_words(key): value.strip() for key, value in reversed(list(pairs()))}


def convention(head: Head, home: tzinfo) -> Convention:
    stated, names = facts(head.above), [header.name for header in head.headers]
    if is_pvgis(head):
        return Convention(UTC, within_hour=True)
    if "utc offset seconds" in stated:  # Open-Meteo, which keeps one offset across a clock change
        means = any(re.match(r"(shortwave_radiation|global_tilted_irradiance)(?!_inst)", n) for n in names)
        return Convention(_offset(stated["utc offset seconds"], 1), marks_end=means)
    first = next((row for row in head.above if any(row)), [])
    if len(first) >= 7 and any(re.match(r"ObservationTime|ETR \(", name) for name in names):
        # SolarAnywhere and TMY3 begin with a station's number, name, state, offset and place.
        method = re.search(r"Averaging Method: *(\w+)", " ".join(first))
        side = method[1].lower() if method else "end"
        return Convention(_offset(first[3], HOUR_S), marks_end=side == "end", within_hour=side == "middle")
    text = next((value for key, value in stated.items() if _ZONE_KEY.fullmatch(key)), "")
    titles = " ".join(cell for row in head.above for cell in row[:3])
    remark = re.search(
        rf"(?i:time(?:s|stamps) (?:are )?in|time ?zone:?) +({_NAMED}|(?:UTC|GMT)[\d:+-]*(?:\.\d+)?)", titles
    )
    zone = _offset(text, HOUR_S) or zone_statement(text or (remark[1] if remark else ""), home)
    return Convention(zone, within_hour="NSRDB" in stated.get("source", "").upper())


def is_pvgis(head: Head) -> bool:
    names = {header.label for header in head.headers}
    return "H_sun" in names and bool(names & {"G(i)", "Gb(i)"})


def _offset(text: str, unit_s: int) -> tzinfo | None:
    number = re.fullmatch(r"[+-]?\d{1,5}([.,]\d\d?)?", text)
    return _fixed(float(text.replace(",", ".")) * unit_s) if number else None
