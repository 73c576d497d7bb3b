"""Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import partial

from pvedge.errors import InputError
from pvedge.tables.head import SAMPLE_ROWS, Row
from pvedge.tables.layout import first_data_row, read_headers
from pvtrainer.io.limits import MAX_COLUMNS, Budget
from pvtrainer.io.tables.sheet import Sheet, load_rows
from pvtrainer.io.tables.sources import Source
from pvtrainer.io.wording import printable


def workbook_pages(source: Source, budget: Budget) -> Iterator[tuple[str, list[Row]]]:
    """Each visible worksheet's name and rows."""
    import openpyxl

    with source.open() as stream:
        data = io.BytesIO(stream.read())
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            pages = {}
            for page in book.worksheets:
                if page.sheet_state == "visible":
                    page.reset_dimensions()  # portals state wrong ones
                    rows = page.iter_rows(values_only=True)
                    pages[page.title] = [list(map(_as_text, row[:MAX_COLUMNS])) for row in rows]
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"{source.name}: the workbook is damaged; save it again, or as CSV") from None
    for title, rows in pages.items():
        budget.spend(source.name, rows=len(rows))
        yield source.name if len(pages) == 1 else f"{source.name}, sheet {printable(title)}", rows


def page_sheet(name: str, rows: list[Row]) -> Sheet:
    first = first_data_row(name, rows[:SAMPLE_ROWS])
    headers = read_headers(rows[:first], max(map(len, rows[:SAMPLE_ROWS])))
    sample = [row for row in rows[first:SAMPLE_ROWS] if any(row)]
    return Sheet(name, headers, sample, first + 1, partial(load_rows, rows[first:]), above=rows[:first])


def _as_text(cell: object) -> str:
    if isinstance(cell, datetime):  # stored as a fraction of a day, so seldom on the second
        rounded = cell + timedelta(milliseconds=500) if cell.year < 9999 else cell
        return rounded.isoformat(" ", "seconds") if cell.year > 1900 else "24:00"
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float):  # a fourth decimal keeps 1.234 from being taken for thousands
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(cell))
    return "" if cell is None else str(cell).strip()
