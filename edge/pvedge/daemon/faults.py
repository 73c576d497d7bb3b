"""What is wrong now. Each thing is logged once, however often it is found."""

import logging
import threading
import time

from pvedge.clock import Clock
from pvedge.times import HOUR_S

log = logging.getLogger(__name__)

# A fault that comes and goes is mentioned again no sooner than this.
_REPEAT_S = HOUR_S


class FaultRegistry:
    """Subjects are such as "clock" and "device loops"."""

    def __init__(self, clock: Clock) -> None:
        self._repeat_s = _REPEAT_S / clock.speed
        self._lock = threading.Lock()
        self._now: dict[str, str] = {}
        self._said_s: dict[tuple[str, str], float] = {}
        self._unanswered: dict[str, set[str]] = {}  # logged, with no word of recovery since

    def report(self, subject: str, text: str) -> bool:
        """Gives whether it was logged."""
        with self._lock:
            self._now[subject] = text
            if text in self._unanswered.get(subject, ()):
                return False
            now_s = time.monotonic()
            self._said_s = {key: s for key, s in self._said_s.items() if now_s - s < self._repeat_s}
            if (subject, text) in self._said_s:
                return False
            self._said_s[subject, text] = now_s
            self._unanswered.setdefault(subject, set()).add(text)
        log.warning("%s: %s", subject, text)
        return True

    def clear(self, subject: str, text: str = "recovered") -> None:
        if subject in self._now:
            with self._lock:
                self._now.pop(subject, None)
                said = self._unanswered.pop(subject, None)
            if said:
                log.info("%s: %s", subject, text)

    def get(self, subject: str) -> str | None:
        return self._now.get(subject)

    def all(self) -> dict[str, str]:
        with self._lock:
            return dict(self._now)
