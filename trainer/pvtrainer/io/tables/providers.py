"""Columns whose meaning only their provider's documentation gives."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvedge.tables.head import Header
from pvedge.tables.metadata import facts, is_pvgis
from pvtrainer.io.tables.cells import number_cells
from pvtrainer.io.tables.numbers import read_numbers
from pvtrainer.io.tables.sheet import Loaded, Sheet

_COMPONENTS = ("Gb(i)", "Gd(i)", "Gr(i)")


def with_providers_columns(sheet: Sheet) -> Sheet:
    return _pvgis(sheet) if is_pvgis(sheet) else sheet


def _pvgis(sheet: Sheet) -> Sheet:
    """G(i) is on the plane that was asked for, and may come as its beam, diffuse and reflected parts."""
    names = [header.name for header in sheet.headers]
    if "G(i)" not in names and set(_COMPONENTS) <= set(names):
        sheet = _with_sum(sheet, [names.index(name) for name in _COMPONENTS], "G(i)")
    level = re.match(r"0(\.0*)?( |$)", facts(sheet.above).get("slope", ""))
    meanings = {"G(i)": "GHI" if level else "POA", "P": "PVGIS (W)"}  # modelled, so it yields to any meter
    headers = (replace(own, name=meanings.get(own.name, own.name)) for own in sheet.headers)
    return replace(sheet, headers=tuple(headers))


def _with_sum(sheet: Sheet, parts: list[int], name: str) -> Sheet:
    total = len(sheet.headers)

    def load(as_text: Sequence[int], as_numbers: Sequence[int], notes: list[str]) -> Loaded:
        texts, cells = sheet.load(as_text, sorted({*as_numbers, *parts} - {total}), notes)
        values = [read_numbers(cells[part], sheet.decimal_mark, sheet.delimiter).values for part in parts]
        return texts, cells | {total: number_cells(np.sum(values, axis=0))}

    return replace(sheet, headers=(*sheet.headers, Header(name, name, (name,))), load=load)
