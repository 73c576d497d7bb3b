"""The same column of many files as one channel, in order of time and with each moment once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.errors import InputError
from pvedge.times import DAY_S, MINUTE_S
from pvtrainer.io.channels import Channel
from pvtrainer.io.wording import counted, minute, quoted


def join_channels(channels: Sequence[Channel], notes: list[str]) -> list[Channel]:
    """Files that give other values for the same time stay apart: they are of different devices."""
    lanes: dict[tuple[object, ...], list[list[Channel]]] = {}
    for channel in sorted((_in_order(channel, notes) for channel in channels), key=lambda c: c.times_s[0]):
        pick = channel.pick
        own = lanes.setdefault(
            (pick.quantity, pick.header.label, pick.unit, channel.device, channel.timing.at_end), []
        )
        free = [lane for lane in own if not _contradict(lane[-1], channel)]
        if free:  # "inv1-feb.csv" follows "inv1-jan.csv"
            max(free, key=lambda lane: _likeness(lane[-1].files[0], channel.files[0])).append(channel)
        else:
            own.append([channel])
    return [_without_strays(_end_to_end(lane), notes) for own in lanes.values() for lane in own]


def _likeness(name: str, other: str) -> int:
    return sum(a == b for a, b in zip(name, other, strict=False))


def disagree(values: Floats, others: Floats, tolerance: float) -> bool:
    """Whether two sets of readings for the same moments are mostly not the same readings."""
    size = np.maximum(np.abs(values), np.abs(others))
    significant = size > 0.05 * np.max(size, initial=0, where=~np.isnan(size))
    return bool(
        (np.abs(values - others) > tolerance * size)[significant].sum() > max(0.3 * significant.sum(), 1)
    )


def _contradict(earlier: Channel, later: Channel) -> bool:
    if earlier.times_s[-1] <= later.times_s[0]:
        return False
    _, ours, theirs = np.intersect1d(earlier.times_s, later.times_s, assume_unique=True, return_indices=True)
    if len(ours) > 1:
        return disagree(earlier.values[ours], later.values[theirs], 0.001)
    # Two devices that each keep their own time take turns row by row.
    turns = np.unique(np.searchsorted(earlier.times_s, later.times_s))
    return len(turns) > max(0.3 * min(len(earlier.times_s), len(later.times_s)), 3)


def _end_to_end(lane: list[Channel]) -> Channel:
    if len(lane) == 1:
        return lane[0]
    times_s = np.concatenate([channel.times_s for channel in lane])
    values = np.concatenate([channel.values for channel in lane])
    # Where exports overlap, the later one has the finished interval.
    order = np.lexsort((~np.isnan(values), times_s))
    kept = order[np.append(np.diff(times_s[order]) > 0, True)]
    files = tuple(channel.files[0] for channel in lane)
    return replace(lane[0], files=files, times_s=times_s[kept], values=values[kept])


def _in_order(channel: Channel, notes: list[str]) -> Channel:
    if (channel.times_s[1:] > channel.times_s[:-1]).all():
        return channel
    times_s, first, moment = np.unique(channel.times_s, return_index=True, return_inverse=True)
    known = ~np.isnan(channel.values)
    values = channel.values[first]
    values[moment[known]] = channel.values[known]
    differing = np.unique(moment[known & (channel.values != values[moment])])
    if len(differing):
        _explain_repeats(channel, times_s, differing, notes)
        if channel.pick.quantity != "wind_deg":
            totals, counts = (
                np.bincount(moment[known], weights) for weights in (channel.values[known], None)
            )
            values[differing] = totals[differing] / counts[differing]
    return replace(channel, times_s=times_s, values=values)


def _explain_repeats(channel: Channel, times_s: Ints, differing: Ints, notes: list[str]) -> None:
    step_s = np.median(np.diff(times_s)) if len(times_s) > 1 else DAY_S
    repeats = f"{counted(len(differing), 'stamp')} with several different readings"
    first = f"first {minute(times_s[differing[0]])} UTC"
    # A spreadsheet that saves stamps without their seconds repeats every minute, and does no harm.
    if step_s > MINUTE_S and (len(differing) > max(0.2 * len(times_s), 2) or step_s >= DAY_S):
        remedy = (
            "name the date and the time of day with --column time=DATE+TIME"
            if step_s >= DAY_S
            else "add a column 'device' that says whose row it is, or AM and PM if the stamps lack them"
        )
        raise InputError(
            f"{channel.place}: {quoted(channel.pick.header.label)} has {repeats}, {first}; {remedy}"
        )
    if channel.pick.quantity == "power_w":
        notes.append(f"{channel.place}: took the mean at {repeats}, {first}")


def _without_strays(channel: Channel, notes: list[str]) -> Channel:
    """A few rows years away from all others were written while the clock was not set."""
    times_s = channel.times_s
    edges = np.flatnonzero(np.diff(times_s) > 2 * 366 * DAY_S) + 1
    if not len(edges):
        return channel
    sizes = np.diff(edges, prepend=0, append=len(times_s))
    stray = np.repeat(sizes < 0.05 * sizes.max(), sizes)
    if stray.any():
        rows = f"{counted(int(stray.sum()), 'row')} dated years from the rest"
        notes.append(f"{channel.place}: left out {rows}, first {minute(times_s[stray][0])} UTC")
    return replace(channel, times_s=times_s[~stray], values=channel.values[~stray])
