"""Every table in the files that the user names."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from pvedge.errors import InputError
from pvedge.tables.head import NoTableError
from pvtrainer.io.limits import Budget
from pvtrainer.io.tables.delimited import text_sheet
from pvtrainer.io.tables.json_file import holds_json, json_sheets
from pvtrainer.io.tables.providers import with_providers_columns
from pvtrainer.io.tables.sheet import Sheet
from pvtrainer.io.tables.sources import Source, find_sources
from pvtrainer.io.tables.workbook import page_sheet, workbook_pages


def open_sheets(paths: Sequence[Path], expected: Iterable[str], notes: list[str]) -> Iterator[Sheet]:
    """One table at a time. A read-me in a folder or a workbook's cover page is passed over, with a note."""
    budget = Budget()
    refusals: list[NoTableError] = []
    found = 0
    for source in find_sources(paths, budget):
        found_before, refused_before = found, len(refusals)
        for opener in _openers(source, expected, budget):
            try:
                sheets = opener()
            except NoTableError as error:
                refusals.append(error)
            else:
                found += 1
                yield from map(with_providers_columns, sheets)
        if source.named and found == found_before and refusals[refused_before:]:
            raise refusals[refused_before]
    if not found:
        raise refusals[0] if refusals else NoTableError(f"{paths[0]}: holds no table; export it again")
    notes += [f"passed over {str(error).rpartition('; ')[0] or error}" for error in refusals]


def _openers(source: Source, expected: Iterable[str], budget: Budget) -> list[Callable[[], list[Sheet]]]:
    if source.kind == "workbook":
        return [partial(_one, page_sheet, name, rows) for name, rows in workbook_pages(source, budget)]
    if source.kind == "parquet":
        try:
            from pvtrainer.io.tables.parquet import parquet_sheet
        except ImportError as error:
            raise InputError(
                f"{source.name}: cannot read Parquet: {error}; install 'pvedge[trainer]' again"
            ) from None
        return [partial(_one, parquet_sheet, source, budget)]
    if holds_json(source):
        return [partial(json_sheets, source, budget)]
    return [partial(_one, text_sheet, source, expected, budget)]


def _one(opener: Callable[..., Sheet], *arguments: object) -> list[Sheet]:
    return [opener(*arguments)]
