"""Runs jobs at whole multiples of their period in UTC, such as :00, :15, :30 and :45."""

from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from pvedge.clock import Clock
from pvedge.daemon.supervisor import Supervisor
from pvedge.times import floor_time

Job = Callable[[int], object]

# A job that starts within this much system time of its due time is stamped with the due time.
_ON_TIME_S = 2.0
# Keeps a job from starting a rounding error before its due time.
_NUDGE_S = 0.002
# A job never runs twice at once, so with more threads than jobs a hung one holds up no other.
_THREADS = 8


class _AlignedTrigger(BaseTrigger):  # type: ignore[misc]
    """APScheduler's own triggers list every run that a step of the clock skipped, which can take hours."""

    def __init__(self, clock: Clock, period_s: int, offset_s: int) -> None:
        self._clock = clock
        self._offset_s = offset_s
        self._period_s = period_s

    def get_next_fire_time(self, _previous: datetime | None, now: datetime) -> datetime:
        time_s = self._clock.origin_s + (now.timestamp() - self._clock.system_origin_s) * self._clock.speed
        next_s = floor_time(time_s, self._period_s, self._offset_s) + self._period_s
        return datetime.fromtimestamp(self._clock.system_time_s(next_s) + _NUDGE_S, UTC)


class Schedule:
    def __init__(self, clock: Clock, supervisor: Supervisor, offset_s: int = 0) -> None:
        """Jobs run `offset_s` after each multiple, where intervals follow the site's own clock."""
        self._clock = clock
        self._offset_s = offset_s
        self._supervisor = supervisor
        self._repeating: dict[str, _AlignedTrigger] = {}
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(_THREADS)},
            job_defaults={"coalesce": True, "misfire_grace_time": None},
        )

    def every(self, period_s: int, name: str, job: Job) -> None:
        """Call `job` with the time, at each multiple of `period_s`."""
        self._repeating[name] = _AlignedTrigger(self._clock, period_s, self._offset_s)
        self._scheduler.add_job(self._run, self._repeating[name], (name, job, period_s), id=name)

    def once(self, name: str, job: Job) -> None:
        """Call `job` now, unless the last one of this name is still running."""
        self._scheduler.add_job(self._run, args=(name, job, 1), id=name, replace_existing=True)

    def realign(self) -> None:
        """After a step of the clock, which would otherwise leave every job waiting for its old time."""
        for name, trigger in self._repeating.copy().items():
            self._scheduler.reschedule_job(name, trigger=trigger)

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        """Running jobs are left to finish."""
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)

    def _run(self, name: str, job: Job, period_s: int) -> None:
        now_s = int(self._clock.now_s())
        late_s = (now_s - self._offset_s) % period_s
        with self._supervisor.watching(name):
            job(now_s - late_s if late_s < _ON_TIME_S * self._clock.speed else now_s)
