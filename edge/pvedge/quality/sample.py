"""One reading of one channel, and what can be wrong with it."""

from dataclasses import dataclass, replace
from enum import StrEnum


class Quality(StrEnum):
    GOOD = "good"
    OPEN_LOOP = "open_loop"
    OVER_RANGE = "over_range"
    IMPLAUSIBLE = "implausible"
    STUCK = "stuck"
    STALE = "stale"  # the last poll is too long ago
    WARMING_UP = "warming_up"
    NO_REPLY = "no_reply"
    UNAVAILABLE = "unavailable"  # the device answers that it has no such value now
    PARTIAL = "partial"  # a sum that lacks a device which should be producing
    SPARSE = "sparse"  # a mean of too few samples


@dataclass(frozen=True)
class Sample:
    """`value` is None unless the quality is good."""

    value: float | None
    quality: Quality = Quality.GOOD


@dataclass(frozen=True)
class Reading(Sample):
    """A sample before calibration, with what it was made from and, for a fault, what to do about it."""

    raw: float | None = None
    ma: float | None = None
    advice: str = ""

    def refused(self, quality: Quality, advice: str) -> "Reading":
        return replace(self, value=None, quality=quality, advice=advice)
