"""The daemon's only source of time, so that a rehearsal can run a day in a minute."""

import time
from dataclasses import dataclass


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
