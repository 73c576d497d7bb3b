"""Knows whether polling and forecasting advance, and feeds systemd's watchdog only while they do."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pvedge.daemon.faults import FaultRegistry
from pvedge.daemon.notify import notify, watchdog_s

log = logging.getLogger(__name__)

_PATIENCE_S = 120.0
# In watchdog periods. systemd would have restarted a hung daemon by then, so it must restart itself.
_GIVE_UP_AFTER = 3


class Supervisor:
    def __init__(self, faults: FaultRegistry) -> None:
        self._faults = faults
        self._watchdog_s = watchdog_s()
        self.patience_s = self._watchdog_s or _PATIENCE_S
        self._busy_since_s: dict[tuple[str, object], float] = {}
        self._due_s: dict[str, float] = {}
        self._fed_s = -self.patience_s

    @contextmanager
    def watching(self, work: str) -> Iterator[None]:
        """Around each piece of work. An unforeseen error is reported once, and ends only that piece."""
        key = (work, object())
        self._busy_since_s[key] = time.monotonic()
        try:
            yield
        except Exception as error:
            if self._faults.report(
                work,
                f"failed with {type(error).__name__}, which is a fault in pvedge; report it with the log",
            ):
                log.exception("please report this")
        else:
            self._faults.clear(work)
        finally:
            del self._busy_since_s[key]

    def expect(self, work: str, within_s: float) -> None:
        """`work` has succeeded, and must do so again in this time."""
        self._due_s[work] = time.monotonic() + within_s

    def check(self) -> bool:
        """Feed the watchdog, or say what has stopped. False once only a restart can help."""
        late_s, work = self._most_overdue()
        if late_s > self.patience_s:
            if self._faults.get("daemon") is None:
                self._faults.report("daemon", f"{work} has stopped advancing; a restart will follow")
            return late_s < _GIVE_UP_AFTER * self.patience_s
        self._faults.clear("daemon", "advances again")
        if self._watchdog_s and time.monotonic() - self._fed_s >= self._watchdog_s / 4:
            self._fed_s = time.monotonic()
            notify("WATCHDOG=1")
        return True

    def _most_overdue(self) -> tuple[float, str]:
        since_s = [(s, work) for (work, _), s in self._busy_since_s.copy().items()]
        since_s += [(s, work) for work, s in self._due_s.copy().items()]
        oldest_s, work = min(since_s, default=(time.monotonic(), ""))
        return time.monotonic() - oldest_s, work
