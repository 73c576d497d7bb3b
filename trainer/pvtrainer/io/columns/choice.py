"""Which column is taken for each quantity: the one that the user names, or else the only one that fits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fnmatch import fnmatchcase
from itertools import takewhile

from pvedge.errors import InputError
from pvedge.tables.head import Header, folded, matching
from pvedge.tables.names import Rank, recognise, stated_unit
from pvedge.tables.units import Unit, kinds_of, parse_unit, units_of
from pvtrainer.io.wording import column_flag, listed, quoted

_FORM = re.compile(r"(.*?)(?:-(total|interval))?", re.I | re.S)


@dataclass(frozen=True)
class Pick:
    """`added` columns are parts of one whole. `counter` is None unless the user said which it is."""

    quantity: str
    column: int
    header: Header
    rank: Rank
    unit: Unit | None
    added: bool = False
    counter: bool | None = None


@dataclass(frozen=True)
class Ambiguity:
    """Several columns fit a quantity equally well."""

    quantity: str
    rank: Rank
    question: str


def choose_columns(
    name: str, headers: dict[int, Header], wanted: dict[str, str]
) -> tuple[list[Pick], list[Ambiguity]]:
    picks = [pick for quantity, text in wanted.items() for pick in _wanted(name, headers, quantity, text)]
    settled = {pick.quantity for pick in picks} | {quantity for quantity, text in wanted.items() if not text}
    taken = {pick.column for pick in picks}
    candidates: dict[str, list[Pick]] = {}
    for column, header in headers.items():
        meaning = None if column in taken else recognise(header)
        if meaning is None or meaning.quantity in settled:
            continue
        # Beside a logger's files with the named column, the gateway's own export still counts.
        if meaning.quantity not in wanted or meaning.rank == Rank.EXACT:
            pick = Pick(meaning.quantity, column, header, meaning.rank, stated_unit(header, meaning.quantity))
            candidates.setdefault(meaning.quantity, []).append(pick)
    ambiguities = []
    for quantity, rivals in candidates.items():
        rank = min(pick.rank for pick in rivals)
        best = [pick for pick in rivals if pick.rank == rank]
        if len(best) == 1:
            picks += best
        else:
            ambiguities.append(
                Ambiguity(quantity, rank, _question(name, quantity, [pick.header for pick in best], rank))
            )
    return picks, ambiguities


def _question(name: str, quantity: str, rivals: Sequence[Header], rank: Rank) -> str:
    labels = [header.label for header in rivals]
    question = f"{name}: {quantity} could be {listed(labels)}; choose with {column_flag(quantity, labels[0])}"
    if rank in (Rank.NAMED, Rank.ENERGY) and len({re.sub(r"\d", "", label) for label in labels}) > 1:
        return question
    together = "+".join(labels)
    if len(labels) > 3:
        together = f"{_shared_start(labels)}*{_shared_start([label[::-1] for label in labels])[::-1]}"
    verb = "add them up" if quantity in ("power_w", "current_a") else "average them"
    return f"{question}, or {verb} with {column_flag(quantity, together)}"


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
        terms = [_term(headers, term) for term in header.split("+")]
        columns = sorted({column for term in terms for column in term})
    elif len(columns) > 1:
        raise InputError(_question(name, quantity, [headers[column] for column in columns], Rank.PART))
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


def _term(headers: dict[int, Header], pattern: str) -> list[int]:
    """The columns that one term of a sum stands for."""
    if named := matching(headers, pattern):
        return named
    only_stars = re.sub(r"([\[?])", r"[\1]", folded(pattern))
    return [column for column, header in headers.items() if fnmatchcase(folded(header.label), only_stars)]


def missing_terms(text: str, picks: Sequence[Pick]) -> list[str]:
    """The terms of "A+B" that are in none of the files. The parts of a sum may lie in different ones."""
    headers = dict(enumerate({pick.header for pick in picks if pick.added}))
    return [term for term in split_unit(text)[0].split("+") if headers and not _term(headers, term)]


def not_found(quantity: str, text: str, labels: Sequence[str]) -> str:
    """Why "HEADER[:UNIT]" matches none of the columns."""
    header = split_unit(text)[0]
    head, _, tail = header.rpartition(":")
    if quantity != "time" and folded(head) in map(folded, labels):
        return f"unknown unit {quoted(tail)} for {quantity}; use {_units(quantity)}"
    nearest = get_close_matches(header, labels, n=1)
    remedy = f"did you mean {quoted(nearest[0])}?" if nearest else "choose one with --column"
    return f"no column {quoted(header)} for {quantity}; the columns are {listed(labels, 30)}; {remedy}"
