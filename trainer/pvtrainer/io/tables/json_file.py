"""JSON files, as portals and weather services return them."""

from functools import partial

from pvedge.errors import InputError
from pvedge.tables.encoding import detect_encoding
from pvedge.tables.head import SAMPLE_ROWS
from pvedge.tables.json_tables import is_json, json_tables
from pvtrainer.io.limits import MAX_JSON_BYTES, SMALLER, Budget
from pvtrainer.io.tables.sheet import Sheet, load_rows
from pvtrainer.io.tables.sources import Source


def holds_json(source: Source) -> bool:
    with source.open() as stream:
        return is_json(_decoded(stream.read(1024)))


def json_sheets(source: Source, budget: Budget) -> list[Sheet]:
    if source.size_bytes > MAX_JSON_BYTES:
        limit = f"the limit for JSON is {MAX_JSON_BYTES / 1e6:g} MB"
        raise InputError(f"{source.name}: too large: {limit}; save it as CSV, or {SMALLER}")
    with source.open() as stream:
        tables = json_tables(source.name, _decoded(stream.read()))
    sheets = []
    for number, table in enumerate(tables, 1):
        budget.spend(source.name, rows=len(table.rows))
        name = source.name if len(tables) == 1 else f"{source.name}, series {number}"
        load = partial(load_rows, table.rows)
        sheets.append(
            Sheet(name, table.headers, table.rows[:SAMPLE_ROWS], 1, load, ",", ".", above=table.above)
        )
    return sheets


def _decoded(data: bytes) -> str:
    return data.decode(detect_encoding(data[: 1 << 16], ()), "replace")
