"""What is wrong with a file's clock, judged by the sun, and the flags that would put it right."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np

from pvedge.arrays import Floats
from pvedge.config import Config
from pvedge.config.history import parse_zone
from pvedge.quality.runs import runs
from pvedge.tables.zones import offsets_s
from pvedge.times import DAY_S, HOUR_S, MINUTE_S
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.record import Origin, Record
from pvtrainer.io.wording import column_flag, day
from pvtrainer.quality.sun_check import Lateness, lateness, share_in_the_dark

# Hills and orientation move the middle of a day by up to some ten minutes over a year, twenty over a
# fortnight, and thirty-five on a single day.
_STEADY_SHIFT_S, _SHIFTED_S = 25 * MINUTE_S, 38 * MINUTE_S
_OVER_AN_HOUR_S = 80 * MINUTE_S
_LEAST_SIDE_S = 10 * MINUTE_S
_SMOOTHING_DAYS = 15
# One zone for each offset and rule of summer time in wide use.
_SUMMER_ZONES = (
    "Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Santiago", "Australia/Sydney", "Australia/Adelaide",
    "Pacific/Auckland",
)  # fmt: skip
NO_REMEDY = "check the logger's clock, --timezone, and the longitude under [site]"


@dataclass(frozen=True)
class ClockFault:
    """`gross_share` of the days are over an hour off. `spoilt_s` has the start and end of each such spell."""

    quantity: str
    problem: str
    remedy: str
    late_s: float
    gross_share: float
    spoilt_s: tuple[tuple[int, int], ...] = ()

    @property
    def message(self) -> str:
        return f"{self.problem}; {self.remedy}"

    @property
    def stops_training(self) -> bool:
        """A clock that went wrong for a while, in a way that no flag mends, costs those days alone."""
        return self.gross_share > (0.5 if self.remedy == NO_REMEDY else 0.2)


def check_clock(record: Record, quantity: str, config: Config, *, alone: bool = False) -> ClockFault | None:
    """`alone` asks for a remedy that leaves the other files as they are."""
    origin = record.origin(quantity)
    days = lateness(record.rows, quantity, config.site)
    if not len(days.late_s):
        return _judged_without_whole_days(record, origin, config)
    smooth_s = _running_median(days.late_s)
    late_s = float(np.median(days.late_s))
    steady = np.abs(smooth_s - late_s).max() < _STEADY_SHIFT_S
    if steady:
        smooth_s = np.full(len(smooth_s), late_s)
    off = np.abs(smooth_s) > (_STEADY_SHIFT_S if steady and len(smooth_s) > 30 else _SHIFTED_S)
    side = _other_side(origin, late_s, len(smooth_s)) if steady else None
    if not off.any() and not side:
        return None
    late_s = late_s if steady else float(np.median(smooth_s[off]))
    minutes = round(abs(late_s) / MINUTE_S)
    amount = f"{minutes} minutes" if minutes < 50 else f"{round(minutes / 30) / 2:g} h"
    problem = (
        f"{origin.place}: {quantity} runs about {amount} {'behind' if late_s > 0 else 'ahead of'} the sun"
    )
    if 0 < off.mean() < 0.95:
        first, last = map(day, days.middles_s[off][[0, -1]])
        problem += f" on {off.mean():.0%} of the days, between {first} and {last}"
    zone = _zone_remedy(Lateness(days.middles_s, smooth_s), origin, config, alone) if off.any() else None
    remedy = ", or ".join(filter(None, (side, zone))) or NO_REMEDY
    if steady and not side and 0.3 < late_s / origin.step_s < 0.7:
        remedy = "that is half a step, as when rows hold spot readings; export interval means if you can"
    gross = np.abs(smooth_s) > _OVER_AN_HOUR_S
    spells = [
        (first, last) for first, last in zip(*runs(off, 1), strict=True) if gross[first:last].mean() > 0.3
    ]
    spells += zip(*runs(gross, 1), strict=True)
    edges_s = days.middles_s - DAY_S // 2
    spoilt_s = tuple((int(edges_s[first]), int(edges_s[last - 1]) + DAY_S) for first, last in spells)
    return ClockFault(quantity, problem, remedy, late_s, float(gross.mean()), spoilt_s)


def _judged_without_whole_days(record: Record, origin: Origin, config: Config) -> ClockFault | None:
    share = share_in_the_dark(record.rows, origin.quantity, config.site)
    full = {"power_w": config.capacity_w, "current_a": 0}.get(origin.quantity, 1000)
    if share < 0.25 or extent(record.rows.get(origin.quantity)).peak < 0.05 * full:
        return None
    problem = f"{origin.place}: {share:.0%} of {origin.quantity} comes while the sun is down"
    remedy = f"check --timezone, the coordinates under [site], and that {origin.columns} is the right column"
    return ClockFault(origin.quantity, problem, remedy, 0.0, 1.0)


def _running_median(values: Floats) -> Floats:
    """At either end the window stays whole, so that a few odd days never make a finding."""
    size = min(_SMOOTHING_DAYS, len(values))
    medians = np.median(np.lib.stride_tricks.sliding_window_view(values, size), axis=1)
    return np.pad(medians, (size // 2, (size - 1) // 2), mode="edge")


def _other_side(origin: Origin, late_s: float, day_count: int) -> str | None:
    """Stamps that mark the end, taken for starts, make everything one step late."""
    steps = (-late_s if origin.timing.at_end else late_s) / origin.step_s
    least_s = _LEAST_SIDE_S if day_count >= 10 else 2 * _LEAST_SIDE_S
    if 0.7 < steps < 1.6 and abs(late_s) > least_s and "counter" not in origin.unit_text:
        side = "start" if origin.timing.at_end else "end"
        return f"if its stamps mark the {side} of each interval, give --stamps {side}"
    return None


def _zone_remedy(days: Lateness, origin: Origin, config: Config, alone: bool) -> str | None:
    """The zone under which the days would lie closest to the sun, if that is close enough."""
    timing = origin.timing
    some = slice(None, None, len(days.late_s) // 100 + 1)
    middles_s = days.middles_s[some]
    if not timing.zone and len(timing.offsets_s) != 1:  # stamps that follow summer time know their zone
        return None
    now = timing.zone or timezone(timedelta(seconds=timing.offsets_s[0]))
    clock_late_s = days.late_s[some] + offsets_s(now, middles_s)
    sides = {"": 0, " --stamps end": origin.step_s} if not timing.at_end and origin.step_s >= 900 else {"": 0}

    def miss_s(zone: tzinfo, step_s: int) -> float:
        left_s = clock_late_s - offsets_s(zone, middles_s) - step_s
        return float(np.abs((left_s + DAY_S / 2) % DAY_S - DAY_S / 2).mean())

    misses_s = {
        (name, flag): miss_s(parse_zone(name), step_s) + doubt_s + 5 * MINUTE_S * bool(flag)
        for name, doubt_s in _zones(config, int(middles_s[0]))
        for flag, step_s in sides.items()
    }
    name, flag = min(misses_s, key=misses_s.__getitem__)
    if misses_s[name, flag] > min(_STEADY_SHIFT_S, 0.7 * miss_s(now, 0)) or name == str(now):
        return None
    by_flag = timing.zone and not timing.zone_from_header and not alone
    fix = f"--timezone {name}" if by_flag else column_flag("time", timing.label, name)
    # The names under Etc have the opposite sign to the one that people use.
    meaning = f"UTC{-int(name[7:]):+} without summer time" if name.startswith("Etc/GMT") else name
    return f"if its clock keeps {meaning}, give {fix}{flag}"


def _zones(config: Config, time_s: int) -> Iterator[tuple[str, float]]:
    """Zones that a logger may keep, each with how much better than the likeliest it has to fit."""
    home = config.site.timezone
    standard_s = int(offsets_s(parse_zone(home), time_s + DAY_S * np.arange(0, 365, 91)).min())
    yield from ((home, 0), ("UTC", MINUTE_S))
    if standard_s % HOUR_S:
        yield (
            f"UTC{'-' if standard_s < 0 else '+'}{abs(standard_s) // HOUR_S}:{abs(standard_s) // 60 % 60}",
            2 * MINUTE_S,
        )
    for hours in range(-12, 15):
        apart_h = abs(hours - standard_s / HOUR_S)  # the sun cannot tell UTC-10 from UTC+14
        yield f"Etc/GMT{-hours:+}", 2 * MINUTE_S if apart_h == 0 else 6 * MINUTE_S + apart_h
    yield from ((name, 7 * MINUTE_S) for name in _SUMMER_ZONES)
