"""Parquet files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from pvedge.errors import InputError
from pvedge.tables.head import SAMPLE_ROWS, Header, NoTableError
from pvtrainer.io.limits import Budget
from pvtrainer.io.tables.cells import Cells, Texts, as_bytes, as_texts, decoded, number_cells, text_cells
from pvtrainer.io.tables.sheet import Loaded, Sheet
from pvtrainer.io.tables.sources import Source


def parquet_sheet(source: Source, budget: Budget) -> Sheet:
    with source.open() as stream, _undamaged(source):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(stream.read()))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        unpacked_bytes = max(sum(group.total_byte_size for group in groups) - source.size_bytes, 0)
        budget.spend(source.name, rows=file.metadata.num_rows, size_bytes=unpacked_bytes)
        if not file.metadata.num_rows:
            raise NoTableError(f"{source.name}: has no rows; export it again")
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        head = next(file.iter_batches(SAMPLE_ROWS, columns=names))
        sample = [list(map(decoded, _texts(pa.chunked_array([head[name]])))) for name in names]

    def load(as_text: Sequence[int], as_numbers: Sequence[int], _: list[str]) -> Loaded:
        with _undamaged(source):
            texts = {column: _texts(file.read([names[column]])[0]) for column in as_text}
            return texts, {column: _cells(file.read([names[column]])[0]) for column in as_numbers}

    headers = tuple(Header(name, name, (name,)) for name in names)
    return Sheet(source.name, headers, [list(row) for row in zip(*sample, strict=True)], 1, load)


@contextmanager
def _undamaged(source: Source) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError, ValueError):
        raise InputError(
            f"{source.name}: the Parquet file is damaged or cut short; export it again"
        ) from None


def _texts(column: Any) -> Texts:
    if pa.types.is_timestamp(column.type):
        return _stamps(pd.DatetimeIndex(column.to_pandas()))
    coded = column.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    return np.asarray(as_texts(coded.dictionary.to_pylist())[coded.indices.to_numpy()])


def _stamps(times: pd.DatetimeIndex) -> Texts:
    """As a text file would have them: the clock as it showed, and its offset if it has a zone."""
    clock = times.tz_localize(None).to_numpy().astype("datetime64[ms]")
    texts = clock.astype("S23")
    if times.tz is not None:
        ahead = (clock - times.tz_convert(None).to_numpy()) / np.timedelta64(1, "m")
        minutes, codes = np.unique(np.nan_to_num(ahead).round().astype(int), return_inverse=True)
        offsets = as_texts(f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes)
        texts = np.hstack([as_bytes(texts), as_bytes(offsets[codes])]).view("S29").ravel()
    return np.where(times.isna(), b"", texts)


def _cells(column: Any) -> Cells:
    if any(test(column.type) for test in (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)):
        return number_cells(column.cast(pa.float64(), safe=False).to_numpy())
    return text_cells(_texts(column))
