"""Whole columns as they are loaded, without a Python object for each cell."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvedge.arrays import Floats, Ints

MISSING = ("", "-", "--", "---", "NaN", "NAN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None")
MAX_TEXT_BYTES = 256

# UTF-8 at a fixed width.
Texts = NDArray[Any]


@dataclass(frozen=True)
class Cells:
    """A column of readings: the `numbers` that were plain, and the `texts` of the `text_rows`."""

    numbers: Floats
    text_rows: Ints
    texts: Texts

    def take(self, rows: Ints) -> "Cells":
        """`rows` are in rising order."""
        kept = np.isin(self.text_rows, rows)
        return Cells(self.numbers[rows], np.searchsorted(rows, self.text_rows[kept]), self.texts[kept])


def as_texts(cells: Iterable[str]) -> Texts:
    return np.array([cell.encode(errors="replace")[:MAX_TEXT_BYTES] for cell in cells], "S")


def decoded(cell: bytes) -> str:
    return cell.decode(errors="replace").strip()


def number_cells(numbers: Floats) -> Cells:
    return Cells(numbers, np.zeros(0, int), as_texts([]))


def text_cells(texts: Texts) -> Cells:
    rows = np.flatnonzero(texts != b"")
    return Cells(np.full(len(texts), np.nan), rows, texts[rows])


def end_to_end(parts: Sequence[Cells]) -> Cells:
    starts = np.cumsum([0, *(len(part.numbers) for part in parts[:-1])])
    return Cells(
        np.concatenate([part.numbers for part in parts]),
        np.concatenate([part.text_rows + start for part, start in zip(parts, starts, strict=True)]),
        np.concatenate([part.texts for part in parts]),
    )


def as_bytes(texts: Texts) -> NDArray[np.uint8]:
    """A row for each cell, padded with zeros."""
    return np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), texts.itemsize)


def distinct(cells: Texts | NDArray[np.uint8]) -> tuple[Ints, list[str]]:
    """Each cell's place in the list of different texts. Hashing eight bytes at a time beats sorting."""
    matrix = cells if cells.ndim == 2 else as_bytes(cells)
    words = np.zeros((len(matrix), (matrix.shape[1] // 8 + 1) * 8), np.uint8)
    words[:, : matrix.shape[1]] = matrix
    codes, count = np.zeros(len(words), np.int64), min(len(words), 1)
    for word in words.view(np.uint64).T:
        if (word != word[:1]).any():
            own, found = pd.factorize(word)
            codes, found = pd.factorize(codes * len(found) + own) if count > 1 else (own, found)
            count = len(found)
    examples = np.zeros(count, np.int64)
    examples[codes] = np.arange(len(codes))
    texts = words[examples].view(f"S{words.shape[1]}").ravel()
    return codes, [text.decode(errors="replace") for text in texts.tolist()]
