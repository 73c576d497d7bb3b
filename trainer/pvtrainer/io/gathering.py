"""Every channel in the user's files, once the ambiguities about columns are settled."""

from collections.abc import Sequence
from pathlib import Path

from pvedge.errors import InputError
from pvedge.quantities import IRRADIANCE_SENSORS, METERED
from pvedge.tables.names import Rank
from pvtrainer.io.channels import Channel, date_orders, table_channels
from pvtrainer.io.columns.choice import missing_terms, not_found
from pvtrainer.io.extraction import Table, extract
from pvtrainer.io.joining import join_channels
from pvtrainer.io.options import Settings
from pvtrainer.io.tables.opening import open_sheets
from pvtrainer.io.wording import listed

# A history needs one of these. The first that it has sets its step.
LEADING = (*METERED[:2], *IRRADIANCE_SENSORS)


def gather_channels(paths: Sequence[Path], settings: Settings, notes: list[str]) -> list[Channel]:
    sheets = open_sheets(paths, list(settings.columns.values()), notes)
    tables = [extract(sheet, settings.columns, settings.zone, notes) for sheet in sheets]
    _check_named_columns(tables, settings, notes)
    unsure = _resolve_ambiguities(tables, notes)
    only_clean = all(table.is_clean for table in tables)
    channels = []
    for table, order in zip(tables, date_orders(tables, settings), strict=True):
        # What is said of a logger's stamps is not meant for the gateway's export beside them.
        side = (settings.flags.stamps if only_clean else None) if table.is_clean else settings.stamps
        own = table_channels(table, order, settings, side == "end" if side else table.time.marks_end, notes)
        channels += [c for c in own if c.pick.rank < Rank.VAGUE or c.pick.quantity not in unsure]
        if not own:
            notes.append(f"{table.name}: gave no readings; its columns are {listed(table.labels)}")
    if not any(channel.pick.quantity in LEADING for channel in channels):
        questions = [
            ambiguity.question
            for table in tables
            for ambiguity in table.ambiguities
            if ambiguity.quantity in LEADING
        ]
        raise InputError(questions[0] if questions else _nothing_usable(tables))
    if not only_clean and not any(channel.pick.quantity in METERED[:2] for channel in channels):
        notes.append(
            "no column was taken for the output; if there is one, name it with --column power_w=HEADER"
        )
    return join_channels(channels, notes)


def _check_named_columns(tables: Sequence[Table], settings: Settings, notes: list[str]) -> None:
    """A header that the configuration names may be missing from the gateway's own export."""
    chosen = [own.pick for table in tables for own in table.readings if own.pick.rank == Rank.CHOSEN]
    for quantity, text in settings.columns.items():
        picks = [pick for pick in chosen if pick.quantity == quantity]
        found = any(table.time.named for table in tables) if quantity == "time" else picks or not text
        if not (missing := missing_terms(text, picks) if found else [text]):
            continue
        labels = [table.time.label for table in tables if quantity == "time"]
        labels += [label for table in tables for label in table.labels]
        problem = f"{tables[0].name}: {not_found(quantity, missing[0], labels)}"
        if quantity not in settings.flagged and all(table.is_clean for table in tables):
            continue
        if quantity in settings.flagged or quantity == "power_w" or picks:
            raise InputError(problem)
        notes.append(problem)


def _resolve_ambiguities(tables: Sequence[Table], notes: list[str]) -> set[str]:
    """An ambiguous output stops the run. Any other such quantity is left out, with a note."""
    best: dict[str, Rank] = {}
    for table in tables:
        for pick in (readings.pick for readings in table.readings):
            best[pick.quantity] = min(pick.rank, best.get(pick.quantity, Rank.VAGUE))
    ambiguities = {
        ambiguity.quantity: ambiguity for table in reversed(tables) for ambiguity in table.ambiguities
    }
    for quantity, ambiguity in ambiguities.items():
        if ambiguity.rank == Rank.VAGUE and quantity in best:
            continue
        if quantity == "power_w":
            raise InputError(ambiguity.question)
        notes.append(f"{ambiguity.question} (left out until then)")
    return set(ambiguities)


def _nothing_usable(tables: Sequence[Table]) -> str:
    empty = [
        own.pick.header.label for table in tables for own in table.readings if own.pick.quantity in LEADING
    ]
    if empty:
        return f"{tables[0].name}: no numbers under {listed(empty)}; export it again, or choose with --column"
    labels = listed((label for table in tables for label in table.labels), 30)
    return (
        f"{tables[0].name}: found no column of output or irradiance among {labels}; "
        "name it with --column power_w=HEADER[:UNIT]"
    )
