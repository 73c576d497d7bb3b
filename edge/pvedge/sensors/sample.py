"""One reading of one channel, and what can be wrong with it."""

from dataclasses import dataclass
from enum import StrEnum


class Quality(StrEnum):
    GOOD = "good"
    OPEN_LOOP = "open_loop"
    OVER_RANGE = "over_range"
    NO_REPLY = "no_reply"


@dataclass(frozen=True)
class Sample:
    """`value` is None unless the quality is good."""

    value: float | None
    quality: Quality = Quality.GOOD
