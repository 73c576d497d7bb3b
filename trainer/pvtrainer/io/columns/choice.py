"""Which columns could hold each quantity: the one that the user names, or else those whose names fit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from enum import IntEnum
from fnmatch import fnmatchcase
from itertools import takewhile

from pvedge.errors import InputError
from pvedge.tables.head import Header, folded, matching
from pvedge.tables.names import Meaning, Rank, recognise, stated_unit, unnamed_output_rank
from pvedge.tables.units import Unit, kinds_of, parse_unit, units_of
from pvtrainer.io.wording import column_flag, listed, quoted

_FORM = re.compile(r"(.*?)(?:-(total|interval))?", re.I | re.S)
_MOST_TIED = 2


@dataclass(frozen=True)
class Pick:
    """`added` columns are parts of one whole. `counter` is None unless the user said which it is.

    `in_each_file` is what --column takes to add up the column of this header in every file.
    """

    quantity: str
    column: int
    header: Header
    rank: Rank
    unit: Unit | None
    added: bool = False
    counter: bool | None = None
    in_each_file: str = ""


class Reach(IntEnum):
    """How many columns are loaded for their values to be judged. A long history has memory for few."""

    BEST_NAMES = 0
    EVERY_OUTPUT = 1
    EVERY = 2


def choose_columns(
    name: str, headers: dict[int, Header], wanted: dict[str, str], reach: Reach
) -> tuple[list[Pick], dict[str, str]]:
    """The candidates, and by quantity a question for each tie whose columns are out of `reach`."""
    picks = [pick for quantity, text in wanted.items() for pick in _wanted(name, headers, quantity, text)]
    settled = {pick.quantity for pick in picks} | {quantity for quantity, text in wanted.items() if not text}
    taken = {pick.column for pick in picks}
    candidates: dict[str, list[Pick]] = {}
    for column, header in headers.items():
        meaning = None if column in taken else recognise(header) or _unnamed(header)
        if meaning is None or meaning.quantity in settled:
            continue
        # Beside a logger's files with the named column, the gateway's own export still counts.
        if meaning.quantity not in wanted or meaning.rank == Rank.EXACT:
            pick = Pick(meaning.quantity, column, header, meaning.rank, stated_unit(header, meaning.quantity))
            candidates.setdefault(meaning.quantity, []).append(pick)
    questions = {}
    for quantity, rivals in candidates.items():
        rank = min(pick.rank for pick in rivals)
        best = [pick for pick in rivals if pick.rank == rank]
        if rank == Rank.EXACT and len(best) > 1:
            questions[quantity] = _question(name, quantity, best)
        elif rank > Rank.EXACT and reach >= (Reach.EVERY_OUTPUT if quantity == "power_w" else Reach.EVERY):
            picks += rivals
        elif rank <= Rank.VAGUE and (len(best) <= _MOST_TIED or quantity == "power_w"):
            picks += best
        elif rank <= Rank.VAGUE:
            questions[quantity] = _question(name, quantity, best)
    return picks, questions


def _unnamed(header: Header) -> Meaning | None:
    return Meaning("power_w", rank) if (rank := unnamed_output_rank(header)) else None


def _question(name: str, quantity: str, rivals: Sequence[Pick]) -> str:
    """No flag is offered for a column whose values were not looked at."""
    labels = listed(pick.header.label for pick in rivals)
    return f"{name}: {quantity} could be {labels}; choose with --column {quantity}=HEADER, or HEADER+HEADER"


def term_for(headers: dict[int, Header], members: Sequence[Header]) -> str:
    """What --column takes for just these columns: their sum, or a pattern if that is shorter and as exact."""
    labels = [member.label for member in members]
    pattern = f"{_shared_start(labels)}*{_shared_start([label[::-1] for label in labels])[::-1]}"
    if len(labels) > 3 and "+" not in pattern and {headers[c] for c in _term(headers, pattern)} == {*members}:
        return pattern
    return "+".join(labels)


def in_each_file(headers: dict[int, Header], label: str) -> str:
    """A pattern or a plus makes a sum. The pattern is shorter, but "Pac*" would take "Pac2" as well."""
    return f"{label}*" if len(_term(headers, f"{label}*")) == 1 else f"{label}+{label}"


def _shared_start(texts: Sequence[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def split_unit(text: str) -> tuple[str, Unit | None, bool | None]:
    """The parts of "HEADER[:UNIT]". An energy unit may end in -total or -interval."""
    header, colon, tail = text.rpartition(":")
    form = _FORM.fullmatch(tail.strip())
    if colon and form and (unit := parse_unit(form[1])):
        return header.strip(), unit, form[2].lower() == "total" if form[2] else None
    return text, None, None


def _wanted(name: str, headers: dict[int, Header], quantity: str, text: str) -> list[Pick]:
    if quantity == "time" or not text:
        return []
    header, unit, counter = (text, None, None) if matching(headers, text) else split_unit(text)
    columns = matching(headers, header)
    added = not columns
    if added:
        terms = [_term(headers, term) for term in _terms(headers, header)]
        columns = sorted({column for term in terms for column in term})
    elif len(columns) > 1:
        rivals = [Pick(quantity, column, headers[column], Rank.CHOSEN, None) for column in columns]
        raise InputError(_question(name, quantity, rivals))
    picks = []
    for column in columns:
        own = unit or stated_unit(headers[column], quantity)
        if own and own.kind not in kinds_of(quantity):
            raise InputError(
                f"{name}: the unit of {quoted(headers[column].label)} is not one of {quantity}; choose "
                f"another, or give it as {column_flag(quantity, header, 'UNIT')} with {_units(quantity)}"
            )
        picks.append(Pick(quantity, column, headers[column], Rank.CHOSEN, own, added, counter))
    return picks


def _units(quantity: str) -> str:
    return "one of " + ", ".join(unit.name for unit in units_of(*kinds_of(quantity)))


def _terms(headers: dict[int, Header], text: str) -> list[str]:
    """The terms of a sum. A header may have a plus of its own, as "P+ L1" does."""
    pieces, terms = text.split("+"), []
    while pieces:
        counts = range(min(len(pieces), 4), 1, -1)
        count = next((count for count in counts if matching(headers, "+".join(pieces[:count]))), 1)
        terms.append("+".join(pieces[:count]))
        pieces = pieces[count:]
    return terms


def _term(headers: dict[int, Header], pattern: str) -> list[int]:
    """The columns that one term of a sum stands for."""
    if named := matching(headers, pattern):
        return named
    only_stars = re.sub(r"([\[?])", r"[\1]", folded(pattern))
    return [column for column, header in headers.items() if fnmatchcase(folded(header.label), only_stars)]


def missing_terms(text: str, picks: Sequence[Pick]) -> list[str]:
    """The terms of "A+B" that are in none of the files. The parts of a sum may lie in different ones."""
    headers = dict(enumerate({pick.header for pick in picks if pick.added}))
    return [term for term in _terms(headers, split_unit(text)[0]) if headers and not _term(headers, term)]


def not_found(quantity: str, text: str, labels: Sequence[str]) -> str:
    """Why "HEADER[:UNIT]" matches none of the columns."""
    header = split_unit(text)[0]
    head, _, tail = header.rpartition(":")
    if quantity != "time" and folded(head) in map(folded, labels):
        return f"unknown unit {quoted(tail)} for {quantity}; use {_units(quantity)}"
    nearest = get_close_matches(header, labels, n=1)
    remedy = f"did you mean {quoted(nearest[0])}?" if nearest else "choose one with --column"
    return f"no column {quoted(header)} for {quantity}; the columns are {listed(labels, 30)}; {remedy}"
