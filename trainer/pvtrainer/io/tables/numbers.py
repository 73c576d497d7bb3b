"""A whole column's cells as numbers."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Floats
from pvedge.tables.numbers import column_mark, is_no_reading, parse_numbers
from pvedge.tables.units import Unit
from pvtrainer.io.tables.cells import Cells, distinct


@dataclass(frozen=True)
class Numbers:
    """`unit` is set where the cells carry their own. `unreadable` are the cells with other text."""

    values: Floats
    unit: Unit | None
    unreadable: dict[int, str]


def read_numbers(cells: Cells, file_mark: str | None = None, delimiter: str = "") -> Numbers:
    values, unit, unreadable = cells.numbers, None, {}
    if len(cells.texts):
        codes, texts = distinct(cells.texts)
        numbers, unit = parse_numbers(texts, column_mark(texts, file_mark, delimiter))
        values = values.copy()
        values[cells.text_rows] = numbers[codes]
        words = [code for code in np.flatnonzero(np.isnan(numbers)) if not is_no_reading(texts[code])]
        odd = np.isin(codes, words)
        unreadable = {
            row: texts[code].strip()
            for row, code in zip(cells.text_rows[odd].tolist(), codes[odd], strict=True)
        }
    endless = np.isinf(values)
    return Numbers(np.where(endless, np.nan, values) if endless.any() else values, unit, unreadable)
