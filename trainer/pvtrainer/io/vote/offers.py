"""The ways in which columns could make up a plant's output, each with its size and its flag."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pvedge.config import Config
from pvedge.tables.names import Rank, plain_words
from pvedge.tables.units import Unit
from pvtrainer.io.channels import Channel
from pvtrainer.io.columns.clear_sky import FINE_SHARE, MOST_SHARE, clear_sky_share
from pvtrainer.io.series import Series, UnitError, make_series, size_text
from pvtrainer.io.vote.candidates import Candidate, Setting, families, thinned
from pvtrainer.io.vote.shapes import ZERO, Doubt
from pvtrainer.io.wording import listed, quoted

MISFIT = Doubt("does not fit the capacity")
# The AC side, the DC side, and the whole plant.
_SCOPES = (
    r"\b(ac|pac|wac|eac|grid ?ms)\b",
    r"\b(dc|pdc|wdc|ppv|mp|mppt|string|dc ?ms)\b",
    r"total|\b(sum|summe|gesamt|plant|site|anlage|meter)\b",
)


@dataclass(frozen=True, eq=False)
class Offer:
    """One column, or several to be added. `share` is of the clear sky's, and NaN if that cannot be told.

    `units` are those that it would fit, if it cannot be read as it stands. A `piece` is one of a family.
    """

    members: tuple[Candidate, ...]
    setting: Setting
    share: float
    doubt: Doubt | None
    units: tuple[Unit, ...] = ()
    piece: bool = False

    @property
    def rank(self) -> Rank:
        return self.members[0].pick.rank

    @property
    def name(self) -> str:
        labels = [member.label for member in self.members]
        return quoted(labels[0]) if len(labels) == 1 else f"the sum of {listed(labels, 4)}"

    @property
    def choices(self) -> list[str]:
        """Each flag with the peak and the energy that it gives. There is none, if no unit would do."""
        return [f"{self.setting.flag(self.members, unit)} ({size})" for unit, size in self._sizes.items()]

    @property
    def size(self) -> str:
        return next(iter(self._sizes.values()), "")

    @cached_property
    def _sizes(self) -> dict[str, str]:
        sizes = {}
        for unit in self.units or (None,):
            with suppress(UnitError):
                series = _series(self.members, unit, self.setting.config, whole=True)
                sizes[unit.name if unit else ""] = size_text(series.spans)
        return sizes


def offer(members: Sequence[Candidate], setting: Setting, *, piece: bool = False) -> Offer:
    config = setting.config
    # An input that nothing is wired to adds nothing, and does no harm.
    live = [member for member in members if member.doubt != ZERO]
    doubt = next((member.doubt for member in live if member.doubt), None) if live else ZERO
    units: tuple[Unit, ...] = ()
    try:
        share = _share(_series(members, None, config), config)
    except UnitError as error:
        units, share = error.units, np.nan
        doubt = doubt or (None if len(units) > 1 else MISFIT)
        if units:
            share = max(_share(_series(members, unit, config), config) for unit in units)
    return Offer(tuple(members), setting, share, doubt, units, piece)


def all_offers(candidates: Sequence[Candidate], setting: Setting) -> list[Offer]:
    """A family is offered as its sum, unless that is more than the plant can give."""
    offers = []
    for family in families(candidates):
        whole = offer(family, setting)
        if len(family) == 1 or not (whole.share > MOST_SHARE or (whole.doubt == MISFIT and not whole.units)):
            offers.append(whole)
            continue
        singles = [offer([member], setting, piece=True) for member in family[:40]]
        # Where none would pass for the plant by itself, the capacity is set too low.
        offers += singles if any(own.share > FINE_SHARE for own in singles) else [whole]
    return offers


def sum_of(offers: Sequence[Offer]) -> Offer | None:
    """Such as "Garage" and "Barn", if nothing says that they measure the same power twice."""
    members = [member for own in offers for member in own.members]
    if not 1 < len(members) == len(offers) or any(own.piece or own.units for own in offers):
        return None
    if not may_be_added([member.label for member in members], [own.share for own in offers]):
        return None
    return offer(members, offers[0].setting)


def mixes_ac_and_dc(labels: Sequence[str]) -> bool:
    words = [plain_words(label) for label in labels]
    sides = {tuple(bool(re.search(rule, own)) for rule in _SCOPES[:2]) for own in words}
    return {(True, False), (False, True)} <= sides


def may_be_added(labels: Sequence[str], shares: Sequence[float]) -> bool:
    """Never AC to DC, a total to its part, or to more than a clear sky gives."""
    words = [plain_words(label) for label in labels]
    if len({tuple(bool(re.search(rule, own)) for rule in _SCOPES) for own in words}) > 1:
        return False
    alike = max(shares) < 1.1 * min(shares) and len({re.sub(r"\d+", "", own) for own in words}) > 1
    return not sum(shares) > 1.15 and not (alike and sum(shares) < FINE_SHARE)


def _share(series: Series, config: Config) -> float:
    shares = [clear_sky_share(spans, config) for spans in series.spans[:: len(series.spans) // 24 + 1]]
    return np.nan if np.isnan(shares).all() else float(np.nanmean(shares)) * len(series.spans)


def _series(
    members: Sequence[Candidate], unit: Unit | None, config: Config, *, whole: bool = False
) -> Series:
    channels: list[Channel] = [
        own if whole else thinned(own) for member in members for own in member.channels
    ]
    if unit:
        channels = [replace(own, pick=replace(own.pick, unit=unit)) for own in channels]
    return make_series(channels, config, True, [])
