"""Runs jobs on round times of the UTC clock."""

from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from pvedge.clock import Clock

# A job that starts within this much system time of its round time is stamped with the round time.
_ON_TIME_S = 2.0
# Keeps a job from starting a rounding error before its round time.
_NUDGE_S = 0.002


class Schedule:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"coalesce": True, "misfire_grace_time": None}
        )

    def every(self, period_s: int, job: Callable[[int], None]) -> None:
        """Call `job` with the time, at each multiple of `period_s`."""

        def run() -> None:
            now_s = int(self._clock.now_s())
            late_s = now_s % period_s
            job(now_s - late_s if late_s < _ON_TIME_S * self._clock.speed else now_s)

        first_s = self._clock.system_time_s((self._clock.now_s() // period_s + 1) * period_s)
        first = datetime.fromtimestamp(first_s + _NUDGE_S, UTC)
        trigger = IntervalTrigger(seconds=period_s / self._clock.speed, start_date=first, timezone=UTC)
        self._scheduler.add_job(run, trigger)

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown()
