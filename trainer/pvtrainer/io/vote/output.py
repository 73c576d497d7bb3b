"""The vote on the plant's output."""

from collections.abc import Sequence

import numpy as np

from pvedge.tables.names import Rank
from pvtrainer.io.columns.clear_sky import FINE_SHARE, IMPOSSIBLE_SHARE, MOST_SHARE
from pvtrainer.io.vote.candidates import Candidate, Setting, Verdict, doubted, either, thinned
from pvtrainer.io.vote.offers import MISFIT, Offer, all_offers, offer, sum_of
from pvtrainer.io.vote.shapes import ZERO
from pvtrainer.io.wording import listed

# AC and DC power, or a meter's and an inverter's, lie closer together than this factor.
_CLEARLY_MORE = 1.2
NAME_IT = "name it with --column power_w=HEADER[:UNIT]"


def vote_on_output(candidates: Sequence[Candidate], setting: Setting) -> Verdict:
    named = [own for own in candidates if own.pick.rank <= Rank.VAGUE]
    offers = all_offers([own for own in named if not own.is_ruled_out], setting)
    others = all_offers([own for own in candidates if own.pick.rank > Rank.VAGUE and not own.doubt], setting)
    # Their names do not speak for them, so their size has to. A status code has too few values.
    others = [own for own in others if not own.doubt and 0.15 < own.share <= MOST_SHARE and _varies(own)]
    ruled_out = [own for own in named if own.is_ruled_out]
    if not offers or (others and all(own.doubt == ZERO for own in offers)):
        return _without_output([own for own in named if own.doubt], others, setting)
    finalists = _finalists(offers)
    if len(finalists) > 1 and any(own.choices for own in finalists):
        return Verdict(finalists[0].rank, question=_question(finalists, setting))
    taken = finalists[0]
    if (pieces := _rival_pieces(taken)) and taken.choices:
        return Verdict(taken.rank, question=_question([taken, *pieces], setting))
    notes = _notes(taken, [own for own in (*offers, *others) if own is not taken], ruled_out)
    return Verdict(taken.rank, taken.members, taken.doubt, is_small=taken.share < FINE_SHARE, notes=notes)


def _varies(own: Offer) -> bool:
    some = (np.unique(thinned(member.channels[0]).values) for member in own.members)
    return any(len(values) > 8 for values in some)


def _finalists(offers: Sequence[Offer]) -> list[Offer]:
    """The best names among those that look right, and any that the values put beside them."""
    pool = (
        [own for own in offers if not own.doubt]
        or [own for own in offers if own.doubt != ZERO and (own.doubt != MISFIT or own.units)]
        or [own for own in offers if own.doubt != ZERO]
        or list(offers)
    )
    if any(own.share <= MOST_SHARE and own.rank < Rank.VAGUE and not own.piece for own in pool):
        pool = [own for own in pool if not own.share > IMPOSSIBLE_SHARE]
    rank = min(own.rank for own in pool)
    best = [own for own in pool if own.rank == rank]
    if best[0].doubt == ZERO:
        return best[:1]
    largest = max((own.share for own in best if own.share >= 0), default=float("nan"))
    together = sum_of(best) or sum_of(_namesakes(best))
    if FINE_SHARE < largest <= MOST_SHARE:  # beside one that fills the plant, a far smaller one is a part
        best = [own for own in best if not own.share < 0.5 * largest]
    if together and together.share > _CLEARLY_MORE * largest:
        best = [together, *best]
    elif together:
        best = [*best, together]
    larger = [own for own in pool if rank < own.rank < Rank.VAGUE and own.share > _CLEARLY_MORE * largest]
    # A column with only a unit to its name may be the export, and the doubted one a hybrid's true output.
    better_named = [
        own for own in offers if own.rank < rank == Rank.VAGUE and own.doubt not in (ZERO, MISFIT)
    ]
    best += _with_the_rest(best, pool)
    return [*best, *(own for own in larger if own.share <= MOST_SHARE), *better_named]


def _with_the_rest(best: Sequence[Offer], pool: Sequence[Offer]) -> list[Offer]:
    """A small "PV Garage (W)" beside a larger "Barn (W)": the plant may be their sum, or the barn alone."""
    if len(best) > 1 or best[0].rank == Rank.VAGUE or not best[0].share < FINE_SHARE:
        return []
    rest = [own for own in pool if own.rank == Rank.VAGUE and own.share > _CLEARLY_MORE * best[0].share]
    together = sum_of([*best, *rest])
    return [together, *rest] if together and together.share > FINE_SHARE else []


def _namesakes(offers: Sequence[Offer]) -> list[Offer]:
    """The most columns whose names differ in the first word alone, as "Garage PV" and "Barn PV" do."""
    groups: dict[str, list[Offer]] = {}
    for own in offers:
        groups.setdefault(own.members[0].label.partition(" ")[2], []).append(own)
    return max(groups.values(), key=len)


def _rival_pieces(whole: Offer) -> list[Offer]:
    """The members of a sum that may each be the plant, so that the sum would count it twice."""
    live = [member for member in whole.members if member.doubt != ZERO]
    # In dull weather, "Power 1" and "Power 2" may be two inverters, or two meters of one.
    dull = whole.rank != Rank.PART and not whole.share > FINE_SHARE
    if not 2 <= len(live) <= 3 or not (dull or whole.share > 1.0):
        return []
    pieces = [offer([member], whole.setting, piece=True) for member in live]
    if dull or all(own.share > 0.45 for own in pieces):
        return pieces
    return [own for own in pieces if own.share > 0.7]


def _question(finalists: Sequence[Offer], setting: Setting) -> str:
    labels = listed(member.label for own in finalists for member in own.members)
    unfit = [own for own in finalists if _is_unfit(own, finalists)]
    choices = [
        f"{choice[:-1]}; it {own.doubt.reason})" if own.doubt and own.doubt != MISFIT else choice
        for own in finalists
        if own not in unfit
        for choice in own.choices
    ]
    sizes = ", ".join(f"{own.name} ({own.size})" for own in unfit[:8] if own.size)
    rest = f"; the capacity speaks against {sizes}" if sizes else ""
    return f"{setting.place}: power_w could be {labels}; choose with {either(choices)}{rest}"


def _is_unfit(own: Offer, rivals: Sequence[Offer]) -> bool:
    """Beside a choice that fills the plant on its best days, a much smaller or larger one gets no flag."""
    fitting = [
        rival.share for rival in rivals if 0.7 < rival.share <= 1.0 and rival.choices and not rival.doubt
    ]
    return (
        bool(fitting)
        and not max(fitting) / _CLEARLY_MORE <= own.share <= _CLEARLY_MORE * max(fitting)
        and own.share >= 0
    )


def _without_output(rejected: Sequence[Candidate], others: Sequence[Offer], setting: Setting) -> Verdict:
    parts = [f"passed over {doubted(rejected)}"] if rejected else []
    if choices := [choice for own in others for choice in own.choices]:
        names = listed(member.label for own in others for member in own.members)
        parts.append(f"the values of {names} look like the output; if so, give {either(choices)}")
    elif parts:
        parts.append(f"if a column holds the output, {NAME_IT}")
    return Verdict(Rank.UNKNOWN, question="; ".join(parts))


def _notes(taken: Offer, rest: Sequence[Offer], ruled_out: Sequence[Candidate]) -> list[str]:
    notes = []
    if taken.doubt and taken.doubt != MISFIT:
        notes.append(
            f"power_w: {taken.name} {taken.doubt.reason}; if another column is the output, {NAME_IT}"
        )
    losers = [own for own in rest if own.rank <= taken.rank]
    reasons = [f"{own.name}, which {_why_not(own, taken)}" for own in losers[:4]]
    if outranking := [own for own in ruled_out if own.pick.rank <= taken.rank]:
        reasons.append(doubted(outranking))
    if reasons or len(taken.members) > 1:
        instead = f", and not {', nor '.join(reasons)}" if reasons else ""
        keep = f"; to settle it, give {taken.choices[0]}" if taken.choices and not taken.doubt else ""
        notes.append(f"power_w: took {taken.name}{instead}{keep}")
    for own in [own for own in rest if own not in losers and _deserves_a_note(own, taken)][:4]:
        if own.share * _CLEARLY_MORE < taken.share or not own.choices:
            notes.append(f"power_w: passed over {own.name}, which {_why_not(own, taken)}")
        else:
            notes.append(f"power_w: passed over {own.name}, which looks right too: {either(own.choices)}")
    return notes


def _why_not(own: Offer, taken: Offer) -> str:
    if not own.doubt and own.share < taken.share:
        return f"has only {own.share / taken.share:.0%} as much"
    return (own.doubt or MISFIT).reason


def _deserves_a_note(own: Offer, taken: Offer) -> bool:
    """Not a column that says the same, nor a part or an export that is smaller, as it should be."""
    if own.doubt or own.share > max(MOST_SHARE, _CLEARLY_MORE * taken.share):
        return False
    if own.rank > Rank.VAGUE:
        return bool(taken.doubt) or own.share > 1.1 * taken.share
    if own.rank == Rank.PART and taken.rank < Rank.PART and own.share * _CLEARLY_MORE < taken.share:
        return False
    return abs(own.share - taken.share) > 0.02 * taken.share
