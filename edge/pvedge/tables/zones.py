"""Local clock readings to UTC, through both clock changes."""

from datetime import UTC, datetime, tzinfo

import numpy as np

from pvedge.arrays import Bools, Ints
from pvedge.times import DAY_S, HOUR_S


def offsets_s(zone: tzinfo, times_s: Ints) -> Ints:
    """How far the zone is ahead of UTC at each of a few moments."""
    moments = (datetime.fromtimestamp(int(time_s), UTC).astimezone(zone) for time_s in times_s)
    return np.array([offset.total_seconds() if (offset := m.utcoffset()) else 0 for m in moments], np.int64)


def to_utc(clock_s: Ints, zone: tzinfo) -> tuple[Ints, Bools]:
    """UTC seconds, and the rows whose clock reading exists in the zone. Rows are in the file's order."""
    if not len(clock_s):
        return clock_s, np.ones(0, bool)
    changes_s, offsets = _changes(zone, int(clock_s.min()) - DAY_S, int(clock_s.max()) + DAY_S)
    # Each change is seen twice on the clock: once by the old offset and once by the new.
    by_old, by_new = changes_s + offsets[:-1], changes_s + offsets[1:]
    begun = np.searchsorted(np.minimum(by_old, by_new), clock_s, "right")
    era = np.searchsorted(np.maximum(by_old, by_new), clock_s, "right")
    exists = np.ones(len(clock_s), bool)
    within = np.flatnonzero(begun != era)
    newest_first = 2 * int((np.diff(clock_s) < 0).sum()) > len(clock_s) if len(within) else False
    for change in np.unique(era[within]):
        rows = within[begun[within] == change + 1][:: -1 if newest_first else 1]
        if by_new[change] > by_old[change]:
            exists[rows] = False
        else:
            era[rows] += _second_pass(clock_s[rows])
    return clock_s - offsets[era], exists


def _changes(zone: tzinfo, first_s: int, last_s: int) -> tuple[Ints, Ints]:
    """The moments at which the offset changes, and the offsets before, between and after them."""
    weeks_s = np.arange(first_s // HOUR_S * HOUR_S, last_s + 7 * DAY_S, 7 * DAY_S)
    weekly = offsets_s(zone, weeks_s)
    changed = np.flatnonzero(np.diff(weekly))
    before_s, after_s = weeks_s[changed], weeks_s[changed + 1]
    while (after_s - before_s > 1).any():
        middle_s = (before_s + after_s) // 2
        old = offsets_s(zone, middle_s) == weekly[changed]
        before_s, after_s = np.where(old, middle_s, before_s), np.where(old, after_s, middle_s)
    return after_s, np.concatenate([weekly[:1], weekly[changed + 1]])


def _second_pass(clock_s: Ints) -> Bools:
    """Of the rows in an hour that the clock shows twice, those from after it was put back."""
    back = np.diff(clock_s, prepend=clock_s[0]) < 0
    if back.sum() == 1:
        return np.asarray(np.cumsum(back) > 0)
    repeated = np.ones(len(clock_s), bool)
    repeated[np.unique(clock_s, return_index=True)[1]] = False
    return repeated
