"""A vote on each quantity in each kind of table, and the channels that win."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.tables.names import Rank, is_inverters_log
from pvtrainer.io.channels import Channel
from pvtrainer.io.columns.choice import in_each_file
from pvtrainer.io.extraction import Table
from pvtrainer.io.joining import join_channels
from pvtrainer.io.vote.candidates import (
    Candidate,
    Setting,
    Verdict,
    allowing_for_the_clock,
    doubted,
    judged,
)
from pvtrainer.io.vote.offers import mixes_ac_and_dc
from pvtrainer.io.vote.output import vote_on_output
from pvtrainer.io.vote.readings import vote_on_reading
from pvtrainer.io.vote.shapes import OFF_CLOCK, ZERO
from pvtrainer.io.wording import counted, listed, quoted

# A verdict, and the channels of the columns that it takes.
_Vote = tuple[Verdict, list[Channel]]


@dataclass
class Outcome:
    """`questions` stand open, by quantity. A `hint` says what might be the output, where none was found."""

    channels: list[Channel] = field(default_factory=list)
    questions: dict[str, str] = field(default_factory=dict)
    hint: str = ""
    notes: list[str] = field(default_factory=list)
    output_in_doubt: bool = True


def hold_votes(tables: Sequence[tuple[Table, list[Channel]]], config: Config) -> Outcome:
    """Files with the same header are judged together, so that all of them are read alike."""
    layouts: dict[tuple[str, ...], list[tuple[Table, list[Channel]]]] = {}
    for table, channels in tables:
        layouts.setdefault(table.labels, []).append((table, channels))
    outcome = Outcome()
    votes: dict[str, list[_Vote]] = {}
    for group in layouts.values():
        first = group[0][0]
        more = f" and {counted(len(group) - 1, 'more file')}" if len(group) > 1 else ""
        setting = Setting(first.name + more, first.headers, config)
        by_quantity: dict[str, list[Channel]] = {}
        for channel in (channel for _, channels in group for channel in channels):
            by_quantity.setdefault(channel.pick.quantity, []).append(channel)
        for quantity, vote in _votes(by_quantity, setting).items():
            votes.setdefault(quantity, []).append(vote)
    for quantity, own in votes.items():
        _count(quantity, own, outcome)
    return outcome


def _votes(by_quantity: dict[str, list[Channel]], setting: Setting) -> dict[str, _Vote]:
    votes = {}
    for quantity, channels in by_quantity.items():
        verdict, won = _vote(channels, setting)
        terms = {label: in_each_file(setting.headers, label) for label in {c.pick.header.label for c in won}}
        won = [replace(c, pick=replace(c.pick, in_each_file=terms[c.pick.header.label])) for c in won]
        votes[quantity] = verdict, won
    voltage, current = (
        votes.get(name, (Verdict(Rank.UNKNOWN), []))[0] for name in ("voltage_v", "current_a")
    )
    if voltage.met_mains and current.rank == Rank.VAGUE and current.taken:
        label = quoted(current.taken[0].label)
        note = (
            f"current_a: left out {label}, which stands beside the mains' voltage and so is not the array's"
        )
        votes["current_a"] = Verdict(Rank.UNKNOWN, notes=[note]), []
    return votes


def _vote(channels: list[Channel], setting: Setting) -> _Vote:
    pick = channels[0].pick
    if pick.rank <= Rank.EXACT:
        # What the user names is read, with a word if it is odd. The project's own names need no word.
        named = pick.quantity == "power_w" and pick.header.name.lower() != pick.quantity
        odd = (
            [own for own in _candidates(channels, setting) if own.doubt not in (None, OFF_CLOCK)]
            if named
            else []
        )
        odd = [own for own in odd if not (pick.added and own.doubt == ZERO)]
        notes = [f"power_w: as asked, took {doubted(odd)}"] if odd else []
        labels = [channel.pick.header.label for channel in channels]
        if named and pick.added and mixes_ac_and_dc(labels):
            notes.append(
                f"power_w: as asked, added {listed(labels, 4)}; that is AC to DC, and counts the same power "
                "twice if they are one inverter's"
            )
        return Verdict(pick.rank, notes=notes), channels
    candidates = allowing_for_the_clock(list(_candidates(channels, setting)))
    if not candidates:
        return Verdict(Rank.UNKNOWN), []
    verdict = (vote_on_output if pick.quantity == "power_w" else vote_on_reading)(candidates, setting)
    taken = {own.label for own in verdict.taken}
    won = [channel for channel in channels if channel.pick.header.label in taken]
    return verdict, [replace(own, pick=replace(own.pick, added=len(taken) > 1)) for own in won]


def _candidates(channels: list[Channel], setting: Setting) -> Iterator[Candidate]:
    by_label: dict[str, list[Channel]] = {}
    for channel in sorted(channels, key=lambda channel: channel.pick.column):
        by_label.setdefault(channel.pick.header.label, []).append(channel)
    best = min(channel.pick.rank for channel in channels)
    inverters = is_inverters_log(setting.headers.values())
    for own in by_label.values():
        try:
            yield judged(join_channels(own, []), setting.config, in_inverters_log=inverters)
        except InputError:  # stamps that repeat with other values
            if own[0].pick.rank == best <= Rank.VAGUE:
                raise


def _count(quantity: str, votes: Sequence[_Vote], outcome: Outcome) -> None:
    """Between tables, a column that looks right puts out a doubted one of the same time."""
    sound = [channel for verdict, channels in votes if not verdict.doubt for channel in channels]
    asking = [verdict for verdict, _ in votes if verdict.question and verdict.rank <= Rank.VAGUE]
    asking = [verdict for verdict in asking if verdict.rank < Rank.VAGUE or not sound]
    if asking:
        outcome.questions[quantity] = asking[0].question
    for verdict, channels in votes:
        if verdict.doubt and any(_within(channel, sound) for channel in channels[:1]):
            outcome.notes.append(f"{channels[0].place}: passed over {_doubted_members(verdict)}")
        elif not (asking and verdict.rank == Rank.VAGUE):
            outcome.channels += channels
            outcome.notes += verdict.notes
    if quantity == "power_w":
        hints = (verdict.question for verdict, _ in votes if verdict.rank == Rank.UNKNOWN)
        outcome.hint = next(filter(None, hints), "")
        outcome.output_in_doubt = any(own.doubt or own.is_small or not channels for own, channels in votes)


def _doubted_members(verdict: Verdict) -> str:
    return doubted([replace(own, doubt=own.doubt or verdict.doubt) for own in verdict.taken])


def _within(channel: Channel, others: Sequence[Channel]) -> bool:
    """Whether another column, under another name, covers the middle of this one's time."""
    middle_s = channel.times_s[len(channel.times_s) // 2]
    return any(
        other.pick.header.label != channel.pick.header.label
        and other.times_s.min() <= middle_s <= other.times_s.max()
        for other in others
    )
