"""Runs of consecutive rows, which most rules are about."""

import numpy as np

from pvedge.arrays import Bools, Ints


def runs(mask: Bools, least: int) -> tuple[Ints, Ints]:
    """Where each run of at least `least` true rows begins, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    long = edges[1::2] - edges[::2] >= least
    return edges[::2][long], edges[1::2][long]


def covering(starts: Ints, ends: Ints, count: int) -> Bools:
    """A mask of `count` rows that is true from each of `starts` up to its end."""
    mask = np.zeros(count, bool)
    for start, end in zip(starts, ends, strict=True):
        mask[start:end] = True
    return mask


def held(same: Bools, least: int, hindsight: bool) -> Bools:
    """The rows by which `same`, "like the row before", has been true `least` times on end.

    With `hindsight`, the whole run and the row that began it: no live rule may use that.
    """
    starts, ends = runs(same, least)
    return covering(np.maximum(starts - 1, 0) if hindsight else starts + least - 1, ends, len(same))
