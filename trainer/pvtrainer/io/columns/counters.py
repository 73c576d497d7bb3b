"""Running energy counters, which start again each day, on overflow, or with a new meter."""

import re

import numpy as np

from pvedge.arrays import Bools, Floats, Ints, latest
from pvedge.tables.names import plain_words
from pvedge.times import HOUR_S
from pvtrainer.io.times.cadence import Spans, grid_phase

_COUNTER_NAME = re.compile(r"tot|counter|cumul|today|daily|\bday\b|life|reading|gesamt|zahler|heute|tages")


def is_counter(values: Floats, name: str, most_in_a_row: float) -> bool:
    """Energy per interval falls about as often as it rises, and a counter only when it starts again."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    restarts = int(((changes < 0) & (known[1:] < 0.02 * known[:-1])).sum())
    if falls - restarts > 0.25 * rises or restarts > 0.5 * rises:
        return False
    # One morning's rows only rise either way, so there the name and the size decide.
    named = bool(_COUNTER_NAME.search(plain_words(name)))
    return (
        (rises >= 8 and (restarts > 0 or changes[-1] == 0))
        or rises >= 200
        or named
        or known.max() > most_in_a_row
    )


def only_climbs(values: Floats) -> bool:
    """Whether a column of which nothing else is known can be nothing but a counter."""
    changes = np.diff(values[~np.isnan(values)])
    return bool((changes > 0).sum() > max(20, 10 * (changes < 0).sum()) and (changes == 0).any())


def counter_spans(times_s: Ints, values: Floats, step_s: int, *, hindsight: bool) -> tuple[Spans, float]:
    """The counter's rise per hour, and how much it rose in gaps that are too long to say when."""
    kept = values >= 0
    times_s, values = times_s[kept], values[kept]
    dips = _dips(times_s, values)
    if hindsight:
        times_s, values = times_s[~dips], values[~dips]
    gaps_s, rises = np.diff(times_s), np.diff(values)
    # After a reset the reading itself is the rise. Any other fall, as with a new meter, gives no value.
    rises = np.where(rises >= 0, rises, np.where(values[1:] < 0.5 * values[:-1], values[1:], np.nan))
    if not hindsight:  # a dip is known only once the count is back, so only that jump can be left out
        rises[dips[:-1] & ~dips[1:]] = np.nan
    # Spreading a rise over a gap uses a later reading, which a backtest must not.
    longest_s = max(HOUR_S, 1.5 * step_s) if hindsight else 1.5 * step_s
    placed = (gaps_s <= longest_s) | ((rises == 0) & (gaps_s < 24 * HOUR_S) & hindsight)
    per_hour = np.where(placed, rises * HOUR_S / gaps_s, np.nan)
    phase_s = grid_phase(times_s, step_s)[1] if len(times_s) else 0
    lengths_s = np.where(placed, gaps_s, step_s)
    return Spans(times_s[:-1], lengths_s, per_hour, step_s, phase_s), float(np.nansum(rises[~placed]))


def _dips(times_s: Ints, values: Floats) -> Bools:
    """A logger that cannot reach the meter writes zero, and then the count goes on from where it was."""
    before = np.maximum(latest(values > 0), 0)
    after = len(values) - 1 - np.maximum(latest(values[::-1] > 0), 0)[::-1]
    goes_on = (values == 0) & (values[before] > 0) & (values[after] >= values[before])
    # After a night, a daily counter's first reading can pass a dark day's total by chance.
    soon = (times_s[after] - times_s[before] < 6 * HOUR_S) | (values[after] < 1.01 * values[before])
    return np.asarray(goes_on & soon)
