"""Cells to numbers: decimal commas, thousands separators, and the words for "no reading"."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from pvedge.arrays import Floats
from pvedge.tables.units import Unit, base_unit, parse_unit

_NO_READING = re.compile(r"\W*|nan|n\W?[avd]\W?|#n/?[av]|null|none|nil|unavailable|unknown|[+-]?inf\w*", re.I)
_NUMBER = re.compile(r"([+-]?)\s?([0-9.,][0-9.,'\s]*?)([eE][+-]?[0-9]{1,3})?\s*([^0-9.,'\s:/+-].{0,8})?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(r"[0-9]{1,3}(?:[.,'\s][0-9]{2,3})*[.,'\s][0-9]{3}|[0-9]*")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", '"': None, "=": None})


def is_no_reading(cell: str) -> bool:
    """Whether the cell is empty, or one of the usual words for a missing value."""
    return bool(_NO_READING.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    return not math.isnan(parse_number(cell, ".")[0])


def parse_number(cell: str, mark: str) -> tuple[float, Unit | None]:
    """`mark` is the decimal mark, for a cell such as 1,234 that does not show it."""
    parts = _parts(cell)
    unit = parse_unit(parts[4]) if parts and parts[4] else None
    if parts is None or (parts[4] and unit is None):
        return math.nan, None
    whole, _, fraction = parts[2].partition(_own_mark(parts[2]) or mark)
    fraction = "".join(fraction.split())
    if not _GROUPED.fullmatch(whole) or not re.fullmatch("[0-9]*", fraction) or not whole + fraction:
        return math.nan, None
    return float(f"{parts[1]}{re.sub('[^0-9]', '', whole)}.{fraction}{parts[3] or ''}"), unit


def _parts(cell: str) -> re.Match[str] | None:
    plain = unicodedata.normalize("NFKC", cell[:60]).translate(_TYPOGRAPHY)
    plain = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", plain.strip().lstrip("'"))  # as accountants do
    return _NUMBER.fullmatch(plain) if len(cell) < 60 else None


def _own_mark(digits: str) -> str | None:
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    last: str = marks[-1]
    return last if marks.count(last) == 1 else ".,".replace(last, "")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells show, if any does."""
    marked = dict.fromkeys(cell for cell in cells if "." in cell or "," in cell)
    marks = ((_own_mark(parts[2]), cell) for cell in marked if (parts := _parts(cell)))
    shown = Counter(islice((mark for mark, cell in marks if mark and is_number(cell)), 100))
    return max(".,", key=shown.__getitem__) if shown["."] or shown[","] else None


def column_mark(texts: Sequence[str], file_mark: str | None, delimiter: str) -> str:
    """The decimal mark of one column's cells."""
    marked = [text for text in texts if "." in text or "," in text]
    shown = decimal_mark(marked[:: len(marked) // 2000 + 1])
    return shown or _likely_mark(texts, marked, file_mark, delimiter)


def parse_numbers(texts: Sequence[str], mark: str) -> tuple[Floats, Unit | None]:
    """NaN for a cell without a number. The unit is the one that the cells carry, if they do."""
    plain = re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?").fullmatch
    parsed = [
        (float(text.replace(mark, ".")), None) if plain(text) else parse_number(text, mark) for text in texts
    ]
    units = {unit for _, unit in parsed if unit}
    if len(units) > 1:  # such as "850 W" and "1.2 kW"
        kind = Counter(unit.kind for _, unit in parsed if unit).most_common(1)[0][0]
        numbers = [
            own.convert(value) if own and own.kind == kind else math.nan if value else 0.0
            for value, own in parsed
        ]
        return np.array(numbers), base_unit(kind)
    return np.array([value for value, _ in parsed]), next(iter(units), None)


def _likely_mark(texts: Sequence[str], marked: Sequence[str], file_mark: str | None, delimiter: str) -> str:
    """For a column in which every mark is followed by three digits, and none comes after a lone zero."""
    if file_mark or delimiter == "," or not marked:
        return file_mark or "."
    seen = "," if any("," in text for text in marked) else "."
    # Beside 850, 1.234 is more likely a thousand and some than a little over one.
    grouping = any(re.fullmatch("[1-9][0-9]{1,2}", text) for text in texts)
    return ".,".replace(seen, "") if grouping else seen
