"""The daemon's only source of time, so that a rehearsal can run a day in a minute."""

import time
from dataclasses import dataclass
from pathlib import Path

_RELEASED_S = 1_767_225_600  # 1 January 2026
UNSET_BEFORE_S = 631_152_000  # 1 January 1990
_SMALLEST_STEP_S = 2.0
_TIMESYNC = Path("/run/systemd/timesync")


@dataclass(frozen=True)
class Clock:
    """Reads `origin_s` when the system clock reads `system_origin_s`, and runs `speed` times as fast."""

    origin_s: float = 0.0
    system_origin_s: float = 0.0
    speed: float = 1.0

    def now_s(self) -> float:
        return self.origin_s + (time.time() - self.system_origin_s) * self.speed

    def system_time_s(self, time_s: float) -> float:
        """What the system clock reads when this one reads `time_s`."""
        return self.system_origin_s + (time_s - self.origin_s) / self.speed

    @property
    def earliest_s(self) -> int:
        """A time before this is known to be wrong. A rehearsal may replay any real history."""
        return _RELEASED_S if self == Clock() else UNSET_BEFORE_S


def synchronised() -> bool | None:
    """Whether systemd-timesyncd has set the system clock since boot. None where it is not in use."""
    return (_TIMESYNC / "synchronized").exists() if _TIMESYNC.is_dir() else None


class StepDetector:
    """Notices the system clock being set, by comparing it with the monotonic clock."""

    def __init__(self) -> None:
        self._offset_s = time.time() - time.monotonic()

    def step_s(self) -> float:
        """How far the clock has been set since the last call, or 0."""
        before_s = time.monotonic()
        offset_s = time.time() - before_s
        if time.monotonic() - before_s > _SMALLEST_STEP_S / 2:  # interrupted between the two readings
            return 0.0
        step_s, self._offset_s = offset_s - self._offset_s, offset_s
        return step_s if abs(step_s) > _SMALLEST_STEP_S else 0.0
