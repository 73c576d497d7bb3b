"""Every table in the files that the user names."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

from pvedge.errors import InputError
from pvedge.tables.head import NoTableError
from pvtrainer.io.limits import Budget
from pvtrainer.io.tables.delimited import text_sheet
from pvtrainer.io.tables.json_file import holds_json, json_sheets
from pvtrainer.io.tables.providers import with_providers_columns
from pvtrainer.io.tables.sheet import Sheet
from pvtrainer.io.tables.sources import Source
from pvtrainer.io.tables.workbook import page_sheet, workbook_pages

_Read = TypeVar("_Read")


def read_sheets(
    sources: Sequence[Source],
    budget: Budget,
    expected: Iterable[str],
    read: Callable[[Sheet], _Read],
    notes: list[str],
) -> list[_Read]:
    """One table at a time. A read-me in a folder or a workbook's cover page is passed over, with a note."""
    refusals: list[NoTableError] = []
    found: list[_Read] = []
    for source in sources:
        found_before, refused_before = len(found), len(refusals)
        for opener in _openers(source, expected, budget):
            try:
                found.extend(read(with_providers_columns(sheet)) for sheet in opener())
            except NoTableError as error:
                refusals.append(error)
        if source.named and len(found) == found_before and refusals[refused_before:]:
            raise refusals[refused_before]
    if not found:
        raise refusals[0] if refusals else NoTableError(f"{sources[0].name}: holds no table; export it again")
    notes += [f"passed over {str(error).rpartition('; ')[0] or error}" for error in refusals]
    return found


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
