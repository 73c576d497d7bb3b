"""Every channel in the user's files, once it is settled which columns count."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.quantities import IRRADIANCE_SENSORS, METERED
from pvedge.tables.names import Rank
from pvtrainer.io.channels import Channel, date_orders, is_summary, table_channels
from pvtrainer.io.columns.choice import Reach, choose_columns, missing_terms, not_found
from pvtrainer.io.extraction import Table, extract
from pvtrainer.io.joining import join_channels
from pvtrainer.io.limits import Budget
from pvtrainer.io.options import Settings
from pvtrainer.io.tables.opening import read_sheets
from pvtrainer.io.tables.sheet import Sheet
from pvtrainer.io.tables.sources import Source, find_sources
from pvtrainer.io.vote.ballot import Outcome, hold_votes
from pvtrainer.io.vote.output import NAME_IT
from pvtrainer.io.wording import counted, listed

# A history needs one of these. The first that it has sets its step.
LEADING = (*METERED[:2], *IRRADIANCE_SENSORS)
_SHORT_BYTES = 20_000_000


def gather_channels(
    paths: Sequence[Path], settings: Settings, config: Config, notes: list[str]
) -> list[Channel]:
    budget = Budget()
    sources = find_sources(paths, budget)
    read = partial(_read, sources, budget, settings, config)
    if budget.size_bytes <= _SHORT_BYTES:
        tables, outcome, own_notes = read(Reach.EVERY)
    else:  # a long history is loaded by its best names, and with every candidate only if those disappoint
        tables, outcome, own_notes = read(Reach.BEST_NAMES)
        if outcome.output_in_doubt and any(_has_more_outputs(table, settings) for table in tables):
            tables, outcome = [], Outcome()  # frees their memory
            tables, outcome, own_notes = read(Reach.EVERY_OUTPUT)
    notes += [*own_notes, *(channel.note for channel in outcome.channels if channel.note)]
    questions = {quantity: text for table in tables for quantity, text in table.questions.items()}
    questions |= outcome.questions
    if "power_w" in questions:
        raise InputError(questions["power_w"])
    if not any(channel.pick.quantity in LEADING for channel in outcome.channels):
        asked = (questions[quantity] for quantity in LEADING if quantity in questions)
        raise InputError(next(asked, None) or _nothing_usable(tables, outcome))
    notes += [*(f"{question} (left out until then)" for question in questions.values()), *outcome.notes]
    metered = any(channel.pick.quantity in METERED[:2] for channel in outcome.channels)
    has_output = any(channel.pick.quantity == "power_w" for channel in outcome.channels)
    if not has_output and (outcome.hint or not (metered or all(table.is_clean for table in tables))):
        advice = outcome.hint or "if there is one, name it with --column power_w=HEADER"
        notes.append(f"no column was taken for the output; {advice}")
    return join_channels(outcome.channels, notes)


def _read(
    sources: Sequence[Source], budget: Budget, settings: Settings, config: Config, reach: Reach
) -> tuple[list[Table], Outcome, list[str]]:
    notes: list[str] = []
    tables = _tables(sources, replace(budget), settings, reach, notes)
    return tables, _voted(tables, settings, config, notes), notes


def _tables(
    sources: Sequence[Source], budget: Budget, settings: Settings, reach: Reach, notes: list[str]
) -> list[Table]:
    def read(sheet: Sheet) -> Table:
        return extract(sheet, settings.columns, settings.zone, reach, notes)

    tables = read_sheets(sources, budget, list(settings.columns.values()), read, notes)
    summaries = [is_summary(table) for table in tables]
    if any(summaries) and not all(summaries):
        names = [table.name for table, summary in zip(tables, summaries, strict=True) if summary]
        more = f" and {counted(len(names) - 1, 'more file')}" if len(names) > 1 else ""
        notes.append(f"passed over {names[0]}{more}: a summary, with a row for each day or month")
        tables = [table for table, summary in zip(tables, summaries, strict=True) if not summary]
    _check_named_columns(tables, settings, notes)
    return tables


def _voted(tables: Sequence[Table], settings: Settings, config: Config, notes: list[str]) -> Outcome:
    only_clean = all(table.is_clean for table in tables)
    found = []
    for table, order in zip(tables, date_orders(tables, settings), strict=True):
        # What is said of a logger's stamps is not meant for the gateway's export beside them.
        side = (settings.flags.stamps if only_clean else None) if table.is_clean else settings.stamps
        own = table_channels(table, order, settings, side == "end" if side else table.time.marks_end, notes)
        found.append((table, own))
        if not any(channel.pick.rank <= Rank.VAGUE for channel in own):
            notes.append(f"{table.name}: gave no readings; its columns are {listed(table.labels)}")
    return hold_votes(found, config)


def _has_more_outputs(table: Table, settings: Settings) -> bool:
    picks, _ = choose_columns(table.name, table.headers, settings.columns, Reach.EVERY_OUTPUT)
    loaded = {own.pick.column for own in table.readings}
    return not table.is_clean and any(pick.column not in loaded for pick in picks)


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


def _nothing_usable(tables: Sequence[Table], outcome: Outcome) -> str:
    leading = [own for table in tables for own in table.named if own.pick.quantity in LEADING]
    if leading and all(np.isnan(own.values).all() for own in leading):
        empty = listed(own.pick.header.label for own in leading)
        return f"{tables[0].name}: no numbers under {empty}; export it again, or choose with --column"
    labels = listed((label for table in tables for label in table.labels), 30)
    reasons = [note for note in outcome.notes if note.startswith(LEADING)]
    advice = outcome.hint or "; ".join(reasons) or NAME_IT
    return f"{tables[0].name}: found no column of output or irradiance among {labels}; {advice}"
