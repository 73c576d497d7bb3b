"""Delimited text: CSV, TSV and TOA5."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TextIO

import numpy as np
import pandas as pd

from pvedge.errors import InputError
from pvedge.tables.delimiters import find_delimiter, split_lines
from pvedge.tables.encoding import detect_encoding
from pvedge.tables.head import SAMPLE_ROWS, NoTableError
from pvedge.tables.layout import first_data_row, read_headers
from pvedge.tables.numbers import decimal_mark
from pvedge.tables.spelling import is_date, is_numeric_date
from pvtrainer.io.limits import MAX_COLUMNS, MAX_LINE_CHARS, Budget
from pvtrainer.io.tables.cells import (
    MAX_TEXT_BYTES,
    MISSING,
    Cells,
    Texts,
    as_bytes,
    as_texts,
    distinct,
    end_to_end,
    number_cells,
    text_cells,
)
from pvtrainer.io.tables.sheet import Loaded, Sheet
from pvtrainer.io.tables.sources import Source
from pvtrainer.io.wording import counted

_BLOCK_CHARS = 1 << 22


@dataclass(frozen=True)
class _Body:
    source: Source
    encoding: str
    delimiter: str
    skipped_lines: int
    width: int
    decimal_mark: str | None
    text_bytes: int


def text_sheet(source: Source, expected: Iterable[str], budget: Budget) -> Sheet:
    with source.open() as stream:
        encoding = detect_encoding(stream.read(1 << 16), expected)
    with _text(source, encoding) as text:
        lines = [_line(text, source).strip("\n").replace("\0", "") for _ in range(SAMPLE_ROWS)]
    lines[0] = lines[0].lstrip("\ufeff")
    if re.match(r"\s*(%PDF|<(\?xml|!doctype|html|table)|\{)|.*[\x01-\x08]{2}", lines[0], re.I):
        raise NoTableError(f"{source.name}: is not a table; export the history as CSV or xlsx")
    delimiter, lines[0] = find_delimiter(lines)
    rows = list(split_lines(lines, delimiter))
    first = first_data_row(source.name, rows)
    sample = [row for row in rows[first:] if any(row)]
    named = max(map(len, rows[:first]))
    if named > MAX_COLUMNS:
        raise InputError(f"{source.name}: too wide: the limit is {MAX_COLUMNS:,} columns; export fewer")
    if len(spilling := [row for row in sample if any(row[named:])]) > len(sample) / 2:
        raise InputError(
            f"{source.name}, line {rows.index(spilling[0]) + 1}: has {len(spilling[0])} cells under {named} "
            "names; name every column, or export with ';' between cells if numbers have decimal commas"
        )
    usual = Counter(map(len, sample)).most_common(1)[0][0]
    headers = read_headers(rows[:first], usual)
    # A title may be wider than the table, and so may a header over rows that leave out their empty ends.
    width = max(usual, 2, *(column + 1 for column, header in enumerate(headers) if header.name))
    mark = decimal_mark(cell for row in sample for cell in row[:64])
    longest = max(len(cell.encode()) for row in sample for cell in row)
    body = _Body(
        source,
        encoding,
        delimiter,
        first,
        width,
        mark or ("." if delimiter == "," else None),
        min(longest + 8, MAX_TEXT_BYTES),
    )
    load = partial(_load, body, budget)
    return Sheet(source.name, headers[:width], sample, first + 1, load, delimiter, mark, above=rows[:first])


@contextmanager
def _text(source: Source, encoding: str) -> Iterator[TextIO]:
    with source.open() as stream:
        yield io.TextIOWrapper(stream, encoding, errors="replace")


def _line(text: TextIO, source: Source) -> str:
    line = text.readline(MAX_LINE_CHARS)
    if len(line) == MAX_LINE_CHARS:
        raise NoTableError(f"{source.name}: is not a table: a line has over {MAX_LINE_CHARS:,} characters")
    return line


def _load(
    body: _Body, budget: Budget, as_text: Sequence[int], as_numbers: Sequence[int], notes: list[str]
) -> Loaded:
    texts: dict[int, list[Texts]] = {column: [] for column in as_text}
    cells: dict[int, list[Cells]] = {column: [] for column in as_numbers}
    damaged: list[int] = []
    line = body.skipped_lines + 1
    for block in _blocks(body):
        count = block.count("\n") + (not block.endswith("\n"))
        budget.spend(body.source.name, rows=count)
        if not _is_regular(block, count, body):
            block = _regularised(block, line, body, damaged)
        own_texts, own_cells = _parse(block, body, as_text, as_numbers)
        for column, array in own_texts.items():
            texts[column].append(array)
        for column, part in own_cells.items():
            cells[column].append(part)
        if body.decimal_mark is None:  # the file began with a night of zeros
            seen = (text for part in own_cells.values() for text in distinct(part.texts)[1][:500])
            body = replace(body, decimal_mark=decimal_mark(seen))
        line += count
    if damaged:
        lines = counted(len(damaged), "line")
        notes.append(f"{body.source.name}: left out {lines} cut short or too long, first line {damaged[0]}")
    return {c: np.concatenate(texts.pop(c)) for c in list(texts)}, {
        c: end_to_end(cells.pop(c)) for c in list(cells)
    }


def _blocks(body: _Body) -> Iterator[str]:
    """Whole lines, a few megabytes at a time, so that an odd line slows down its own block alone."""
    with _text(body.source, body.encoding) as text:
        for _ in range(body.skipped_lines):
            text.readline()
        while block := text.read(_BLOCK_CHARS):
            yield (block + _line(text, body.source)).replace("\0", "") or "\n"


def _is_regular(block: str, count: int, body: _Body) -> bool:
    """Whether every line is one full row."""
    if body.delimiter == " " or block.count('"') % 2:
        return False
    unquoted = ("".join(block.split('"')[::2]) if '"' in block else block).encode(errors="replace")
    row = body.delimiter.encode() * (body.width - 1) + b"\n"
    outline = unquoted.translate(None, bytes(set(range(256)) - set(row)))
    return len(outline) >= len(row) * count - 1 and outline.removesuffix(b"\n") == (row * count)[:-1]


def _regularised(block: str, line: int, body: _Body, damaged: list[int]) -> str:
    """The block with every row at full width. A line that cannot be trusted becomes an empty row."""
    rows = list(split_lines(block.removesuffix("\n").split("\n"), body.delimiter))
    for at, row in enumerate(rows):
        # Some programs leave out a row's empty last cells, but they do end the line.
        cut = at == len(rows) - 1 and not block.endswith("\n") and 0 < len(row) < body.width
        if any(row[body.width :]) or cut:
            damaged += [line + at] if any(map(is_date, row)) or is_numeric_date(row[0]) else []
            rows[at] = []
    text = io.StringIO()
    writer = csv.writer(text, delimiter=body.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows(row[: body.width] + [""] * (body.width - len(row)) for row in rows)
    return text.getvalue()


def _parse(block: str, body: _Body, as_text: Sequence[int], as_numbers: Sequence[int]) -> Loaded:
    # Until the decimal mark is known, 1.234 must stay text.
    raw = [*as_text, *(as_numbers if body.decimal_mark is None else ())]
    try:
        table = pd.read_csv(
            io.BytesIO(block.encode(errors="replace")),
            sep=body.delimiter,
            header=None,
            names=range(body.width),
            index_col=False,
            usecols=sorted({*as_text, *as_numbers}),
            dtype=dict.fromkeys(raw, f"S{body.text_bytes}"),
            decimal=body.decimal_mark or ".",
            na_values=MISSING,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=body.delimiter != " ",
            low_memory=False,
        )
    except (pd.errors.ParserError, OverflowError) as error:
        raise InputError(f"{body.source.name}: not readable as a table ({error}); export it again") from None
    texts = {column: _trimmed(table[column].to_numpy().astype(f"S{body.text_bytes}")) for column in raw}
    if any(array.itemsize == body.text_bytes < MAX_TEXT_BYTES for array in texts.values()):
        return _parse(block, replace(body, text_bytes=MAX_TEXT_BYTES), as_text, as_numbers)

    def cells(column: int) -> Cells:
        if column in texts:
            return text_cells(texts[column])
        if table[column].dtype.kind in "iuf":
            return number_cells(table[column].to_numpy(float, copy=True))
        return text_cells(as_texts(map(str, table[column].astype(object).fillna(""))))

    return {column: texts[column] for column in as_text}, {column: cells(column) for column in as_numbers}


def _trimmed(texts: Texts) -> Texts:
    return texts.astype(f"S{max(np.count_nonzero(as_bytes(texts).max(axis=0)), 1)}")
