"""Tables with several rows for each moment: one for each inverter, or one for each sensor."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from pvedge.arrays import Ints
from pvedge.errors import InputError
from pvedge.tables.names import is_time_name, plain_words
from pvedge.tables.numbers import is_number
from pvtrainer.io.limits import MAX_COLUMNS
from pvtrainer.io.tables.cells import MISSING, Texts, distinct
from pvtrainer.io.tables.sheet import Sheet

_IDENTITY = re.compile(
    r"(?:(?:inverter|inv|device|equipment|source|entity|sensor|meter|string|mppt|asset|serial|sn|s n|tag"
    r"|channel|point|parameter|metric|variable|measurement|field|signal|wechselrichter|wr|gerat|seriennummer"
    r"|unit(?= ?[in])|statistic|name|id|key|no|nr|number|path) ?)+"
)
_VALUE = re.compile(r"(value|state|wert|messwert|val|reading|mean|avg|average)")
_UNIT = re.compile(r"units?( of measure(ment)?)?|uom|einheit")
_REMARK = re.compile(r"stat(us|e)|quality|flag|mode|comment|remark|note|msg|message|event|error|alarm|health")
_WHOLE_PLANT = re.compile(r"(total|sum|all|plant|site|gesamt|summe|anlage) ?(total|plant)?")


def identity_columns(sheet: Sheet, taken: Collection[int]) -> list[int]:
    """The columns that may say whose row it is: those named so first, then any that hold words."""
    named, worded = [], []
    for column, header in enumerate(sheet.headers):
        words, cells = plain_words(header.name), [c for c in sheet.sampled(column)[:20] if c not in MISSING]
        if column in taken or not cells or is_time_name(words) or _REMARK.search(words):
            continue
        if _IDENTITY.fullmatch(words):
            named.append(column)
        elif not any(map(is_number, cells)) and not _UNIT.fullmatch(words):
            worded.append(column)
    return (named + worded)[:4]


def value_and_unit_columns(sheet: Sheet) -> tuple[int | None, int | None]:
    """Where one column holds the readings of every sensor."""
    words = [plain_words(header.name) for header in sheet.headers]
    value, unit = (
        next((c for c, name in enumerate(words) if rule.fullmatch(name)), None) for rule in (_VALUE, _UNIT)
    )
    return value, unit


def rows_by_name(name: str, columns: Sequence[Texts]) -> dict[str, Ints]:
    """The rows of each entity, named by those of the columns that tell entities apart."""
    coded = [distinct(column) for column in columns]
    # A column with a new value in every row numbers the rows.
    telling = [
        (codes, texts) for codes, texts in coded if 1 < len(texts) < max(len(codes) / 2 + 1, 3)
    ] or coded[:1]
    key = np.zeros(len(columns[0]), np.int64)
    for codes, texts in telling:
        key = np.unique(key * len(texts) + codes, return_inverse=True)[1]
    if key.max() >= MAX_COLUMNS:
        raise InputError(f"{name}: more than {MAX_COLUMNS:,} devices or sensors; export fewer")
    groups = np.split(np.argsort(key, kind="stable"), np.cumsum(np.bincount(key))[:-1])
    return {
        " ".join(texts[codes[rows[0]]].strip() for codes, texts in telling).strip(): rows for rows in groups
    }


def devices(name: str, columns: Sequence[Texts], clock_s: Ints, rows: Ints) -> dict[str, Ints]:
    """The `rows` of each device that logs alongside the others. None, if a moment has one row."""
    for column in columns:
        own = column[rows]
        if not 1 < len(distinct(own)[1]) <= min(len(rows) / 2 + 1, MAX_COLUMNS):
            continue
        groups = {label: rows[group] for label, group in rows_by_name(name, [own]).items()}
        steps_s = [np.diff(np.unique(clock_s[group])) for group in groups.values() if len(group) > 1]
        step_s = max(np.median(np.concatenate([*steps_s, [1]])), 1)
        # Devices share their intervals, which a status or a replaced inverter's number does not.
        if len(np.unique(clock_s[rows] // step_s)) < 0.8 * sum(len(steps) + 1 for steps in steps_s):
            whole = [label for label in groups if _WHOLE_PLANT.fullmatch(plain_words(label))]
            return {whole[0]: groups[whole[0]]} if whole else groups
    return {}
