"""A column that could hold a quantity, with what its values say, and what the vote on it comes to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pvedge.config import Config
from pvedge.tables.head import Header
from pvedge.tables.names import Rank, plain_words
from pvedge.tables.units import base_unit, units_of
from pvedge.times import DAY_S
from pvtrainer.io.channels import Channel
from pvtrainer.io.columns.choice import Pick, term_for
from pvtrainer.io.columns.fitting import extent, fitting_unit
from pvtrainer.io.series import unconverted_spans
from pvtrainer.io.vote.shapes import (
    OFF_CLOCK,
    ZERO,
    Doubt,
    air_doubt,
    course,
    flat_doubt,
    module_doubt,
    sunlit_doubt,
    voltage_doubt,
)
from pvtrainer.io.wording import column_flag, quoted

_MOST_ROWS = 40_000
_WHICH_PART = re.compile(
    r"\d+|\b(east|west|north|south|ost|sud|nord|oost|zuid|left|right)\b"
    r"|(?:(?<=phase )|(?<=phase)|(?<=phs))[a-crst]\b|\b[a-d]$"
)


@dataclass(frozen=True, eq=False)
class Candidate:
    """`channels` are the column's devices, each joined over all files that have this header."""

    pick: Pick
    channels: tuple[Channel, ...]
    doubt: Doubt | None

    @property
    def label(self) -> str:
        return self.pick.header.label

    @property
    def is_ruled_out(self) -> bool:
        return self.doubt is not None and self.doubt.grave


@dataclass(frozen=True)
class Verdict:
    """The `taken` columns, to be added if there are several, or else the `question` that stands open."""

    rank: Rank
    taken: tuple[Candidate, ...] = ()
    doubt: Doubt | None = None
    question: str = ""
    met_mains: bool = False  # a voltage column was the AC side's
    is_small: bool = False  # for the plant, so that another column may have more
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Setting:
    """The table in which a vote is held. `place` names its files."""

    place: str
    headers: dict[int, Header]
    config: Config

    def flag(self, members: Sequence[Candidate], unit: str = "") -> str:
        """The flag that takes these columns, and no other."""
        term = term_for(self.headers, [member.pick.header for member in members])
        return column_flag(members[0].pick.quantity, term, unit)


def thinned(channel: Channel) -> Channel:
    """Whole days, evenly spread, which are enough to judge a long history by."""
    if (stride := len(channel.times_s) // _MOST_ROWS + 1) == 1:
        return channel
    starts_s = np.arange(channel.times_s[0], channel.times_s[-1] + 1, stride * DAY_S)
    firsts, ends = (np.searchsorted(channel.times_s, edges_s) for edges_s in (starts_s, starts_s + DAY_S))
    rows = np.concatenate([np.arange(first, end) for first, end in zip(firsts, ends, strict=True)])
    some = replace(channel, times_s=channel.times_s[rows], values=channel.values[rows])
    # A column that is mostly empty, or mostly zero, is judged whole.
    return some if np.count_nonzero(some.values > 0) > 500 else channel


def judged(channels: Sequence[Channel], config: Config, *, in_inverters_log: bool) -> Candidate:
    """One device that looks right clears the column, as the others may be switched off."""
    some = channels[:: len(channels) // 6 + 1]
    doubts = [_doubt(thinned(channel), config, in_inverters_log) for channel in some]
    doubt = min(doubts, key=lambda own: (own is not None, own != OFF_CLOCK, own == ZERO, own and own.grave))
    return Candidate(channels[0].pick, tuple(channels), doubt)


def _doubt(channel: Channel, config: Config, in_inverters_log: bool) -> Doubt | None:
    pick, own = channel.pick, course(unconverted_spans(channel, config), config.site)
    if not len(own.values):
        return Doubt("has no readings")
    if pick.quantity in ("power_w", "current_a") or pick.quantity.endswith("_wm2"):
        return sunlit_doubt(own, generated=not pick.quantity.endswith("_wm2"))
    if pick.quantity == "voltage_v":
        volts = (pick.unit or base_unit("voltage")).convert(own.values)
        return voltage_doubt(replace(own, values=volts), named_dc=pick.rank < Rank.VAGUE)
    if pick.quantity == "temp_air_c":
        suspect = in_inverters_log and pick.rank == Rank.VAGUE
        guessed = fitting_unit(pick.quantity, "temperature", extent(own.values), config.capacity_w)
        # An inverter at 60 C is likelier than air in Fahrenheit that nothing announces.
        unit = pick.unit or (None if suspect else guessed) or units_of("temperature")[0]
        celsius = replace(own, values=unit.convert(own.values))
        return air_doubt(celsius, in_inverters_log=in_inverters_log, named_air=pick.rank < Rank.VAGUE)
    return module_doubt(own) if pick.quantity == "temp_module_c" else flat_doubt(own)


def allowing_for_the_clock(candidates: Sequence[Candidate]) -> list[Candidate]:
    """If no column keeps to the sun, the file's clock is to blame, and not the columns."""
    if any(own.doubt is None and own.pick.rank <= Rank.VAGUE for own in candidates):
        return list(candidates)
    return [replace(own, doubt=None) if own.doubt == OFF_CLOCK else own for own in candidates]


def families(candidates: Sequence[Candidate]) -> list[list[Candidate]]:
    """Columns whose names differ only in a number, a phase or a point of the compass go together."""
    groups: dict[tuple[object, ...], list[Candidate]] = {}
    for own in candidates:
        groups.setdefault((own.pick.rank, _WHICH_PART.sub("#", plain_words(own.label))), []).append(own)
    return list(groups.values())


def either(texts: Sequence[str], most: int = 8) -> str:
    more = f", or one of {len(texts) - most} more" if len(texts) > most else ""
    return " or ".join(texts[:most]) + more


def doubted(candidates: Sequence[Candidate]) -> str:
    """Each column's name, and what speaks against it."""
    reasons = [f"{quoted(own.label)}, which {own.doubt.reason}" for own in candidates if own.doubt]
    return ", and ".join(reasons[:4]) + (f", and {len(reasons) - 4} more" if len(reasons) > 4 else "")
