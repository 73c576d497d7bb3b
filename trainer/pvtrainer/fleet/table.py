"""The table that ends a run, for a terminal and for a spreadsheet."""

import csv
import io
from collections import Counter
from collections.abc import Mapping
from typing import get_args

from pvedge.cli.common import as_spreadsheet_text
from pvtrainer.fleet.verdict import Result, Verdict
from pvtrainer.io.wording import counted, printable


def terminal_rows(verdicts: Mapping[str, Verdict]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("Site", "Result", "Old RMSE", "New RMSE", "Over persistence", "Note")]
    for name, verdict in verdicts.items():
        scores = (_percent(verdict.old_error), _percent(verdict.new_error), _percent(verdict.skill, "+z.1%"))
        rows.append((printable(name), verdict.result, *scores, printable(verdict.note)))
    return rows


def totals(verdicts: Mapping[str, Verdict]) -> str:
    counts = Counter(verdict.result for verdict in verdicts.values())
    parts = ", ".join(f"{counts[result]:,} {result}" for result in get_args(Result) if counts[result])
    return f"{counted(len(verdicts), 'site')}: {parts}."


def csv_bytes(verdicts: Mapping[str, Verdict]) -> bytes:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(("site", "result", "old_rmse_pct", "new_rmse_pct", "skill_pct", "note"))
    for name, verdict in verdicts.items():
        shares = (verdict.old_error, verdict.new_error, verdict.skill)
        numbers = ("" if share is None else f"{100 * share:z.3f}" for share in shares)
        writer.writerow((_as_text(name), verdict.result, *numbers, _as_text(verdict.note)))
    return text.getvalue().encode("utf-8-sig")  # Excel takes UTF-8 only with its mark


def _percent(share: float | None, style: str = ".2%") -> str:
    return "-" if share is None else format(share, style)


def _as_text(text: str) -> str:
    return as_spreadsheet_text(printable(text))
