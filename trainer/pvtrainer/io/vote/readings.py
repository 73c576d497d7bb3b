"""The vote on a quantity other than the output."""

from collections.abc import Sequence

import numpy as np

from pvedge.quantities import unit_of
from pvedge.tables.names import Rank
from pvtrainer.io.series import UnitError, make_series
from pvtrainer.io.vote.candidates import Candidate, Setting, Verdict, doubted, either, families, thinned
from pvtrainer.io.vote.shapes import MAINS, ZERO
from pvtrainer.io.wording import listed, quoted


def vote_on_reading(candidates: Sequence[Candidate], setting: Setting) -> Verdict:
    quantity = candidates[0].pick.quantity
    pool = [own for own in candidates if not own.doubt] or [own for own in candidates if not own.is_ruled_out]
    if not pool:
        advice = f"if a column holds it, name it with --column {quantity}=HEADER"
        note = f"{quantity}: left out {doubted(candidates)}; {advice}"
        return Verdict(Rank.UNKNOWN, met_mains=any(own.doubt == MAINS for own in candidates), notes=[note])
    standing = min(map(_standing, pool))
    best = [own for own in pool if _standing(own) == standing]
    if len(best) > 1:
        return Verdict(best[0].pick.rank, question=_question(best, setting))
    taken, notes = best[0], []
    if taken.doubt:
        notes.append(f"{quantity}: {quoted(taken.label)} {taken.doubt.reason}; check the sensor")
    if losers := [own for own in candidates if own is not taken and _standing(own) <= standing]:
        notes.append(f"{quantity}: took {quoted(taken.label)}, and not {doubted(losers)}")
    alike = [
        own for own in pool if own is not taken and _standing(own) < (True,) and own.pick.rank != Rank.PART
    ]
    if alike and not taken.doubt:
        names = listed((own.label for own in alike), 4)
        notes.append(f"{quantity}: took {quoted(taken.label)} for its name, and passed over {names}")
    return Verdict(taken.pick.rank, (taken,), taken.doubt, notes=notes)


def _standing(own: Candidate) -> tuple[bool, Rank]:
    """Irradiance goes before its sums over time, which are coarser."""
    return bool(own.pick.unit and own.pick.unit.accumulates), own.pick.rank


def _question(best: Sequence[Candidate], setting: Setting) -> str:
    quantity, choices = best[0].pick.quantity, []
    for family in families(best):
        sizes = {own.label: size for own in family if (size := _size(own, setting))}
        family = [own for own in family if own.label in sizes]
        if quantity == "current_a" and len(family) > 1:  # one string's current is not the array's
            peak = sum(size[0] for size in sizes.values())
            choices.append(f"{setting.flag(family)} (their sum, peak about {peak:.4g} A)")
            continue
        means = [size[1] for size in sizes.values()]
        if len(family) > 1 and quantity != "wind_deg" and np.ptp(means) <= _tolerance(quantity, means):
            choices.append(f"{setting.flag(family)} (their mean)")
        for own in family:
            peak, mean = sizes[own.label]
            choices.append(f"{setting.flag([own])} (peak {peak:.4g}, mean {mean:.3g} {unit_of(quantity)})")
    advice = (
        f"choose with {either(choices, 5)}" if choices else f"name it with --column {quantity}=HEADER:UNIT"
    )
    return f"{setting.place}: {quantity} could be {listed(own.label for own in best)}; {advice}"


def _tolerance(quantity: str, means: Sequence[float]) -> float:
    """Sensors that lie further apart than this do not measure the same thing, and their mean is nothing."""
    return 5.0 if quantity.startswith("temp") else 0.15 * max(means)


def _size(own: Candidate, setting: Setting) -> tuple[float, float] | None:
    """The peak and the mean, in the quantity's unit. None if the column cannot be read."""
    try:
        series = make_series([thinned(channel) for channel in own.channels], setting.config, True, [])
    except UnitError:
        return None
    values = np.concatenate([spans.values for spans in series.spans])
    if np.isnan(values).all() or (own.doubt == ZERO and own.pick.quantity != "current_a"):
        return None
    return float(np.nanmax(values)), float(np.nanmean(values))
