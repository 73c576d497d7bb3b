"""The active faults. Each is logged once, however often it is found."""

import logging
import threading
import time

from pvedge.clock import Clock
from pvedge.times import HOUR_S

log = logging.getLogger(__name__)

# A fault that comes and goes is mentioned again no sooner than this.
_REPEAT_S = HOUR_S


class FaultRegistry:
    """Holds one fault for each subject, such as "clock" or "device loops"."""

    def __init__(self, clock: Clock) -> None:
        self._repeat_s = _REPEAT_S / clock.speed
        self._lock = threading.Lock()
        self._active: dict[str, str] = {}
        self._logged_s: dict[tuple[str, str], float] = {}
        self._open_warnings: dict[
            str, set[str]
        ] = {}  # texts that were logged since the subject last recovered

    def report(self, subject: str, text: str) -> bool:
        """Gives whether it was logged."""
        with self._lock:
            self._active[subject] = text
            if text in self._open_warnings.get(subject, ()):
                return False
            now_s = time.monotonic()
            self._logged_s = {key: s for key, s in self._logged_s.items() if now_s - s < self._repeat_s}
            if (subject, text) in self._logged_s:
                return False
            self._logged_s[subject, text] = now_s
            self._open_warnings.setdefault(subject, set()).add(text)
        log.warning("%s: %s", subject, text)
        return True

    def clear(self, subject: str, text: str = "recovered") -> None:
        if subject in self._active:
            with self._lock:
                self._active.pop(subject, None)
                was_logged = self._open_warnings.pop(subject, None)
            if was_logged:
                log.info("%s: %s", subject, text)

    def get(self, subject: str) -> str | None:
        return self._active.get(subject)

    def all(self) -> dict[str, str]:
        with self._lock:
            return dict(self._active)
