"""Holds each update until the broker has it: briefly in memory, and otherwise on disk."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pvedge.clock import UNSET_BEFORE_S
from pvedge.publish.formats.payload_format import Kind, Update
from pvedge.publish.formats.shapes import OutboxHealth
from pvedge.publish.spool.disk_queue import Batch, DiskQueue
from pvedge.publish.spool.set_aside import describe, set_aside_folder
from pvedge.times import HOUR_S

# A record that no broker has acknowledged goes to disk after this long, or behind this many.
ACK_TIMEOUT_S = 10.0
_MOST_WAITING = 32
_FORECAST_KEPT_EVERY_S = HOUR_S


@dataclass(frozen=True, eq=False)
class _Entry:
    update: Update
    time_s: int
    monotonic_s: float


class Outbox:
    """Shared by the daemon's threads and the network thread. While the broker answers, it writes nothing."""

    def __init__(self, folder: Path, cap_bytes: int, lifetimes_s: dict[Kind, int]) -> None:
        self._queue = DiskQueue(folder, cap_bytes)
        self._set_aside = DiskQueue(set_aside_folder(folder), cap_bytes)
        self._lifetimes_s = lifetimes_s
        self._lock = threading.Lock()
        self._latest: dict[Kind, _Entry] = {}
        self._expired: set[Kind] = set()
        self._unsent: list[_Entry] = []
        self._unsaved: list[_Entry] = []  # neither acknowledged nor on disk
        self._down = False  # until a first attempt fails, so that a normal start queues nothing
        self._kept_hour: int | None = None
        self._queue.load()
        self._set_aside.load()
        self._set_aside_health = describe(self._set_aside)

    def put(self, update: Update, time_s: int) -> None:
        entry = _Entry(update, time_s, time.monotonic())
        with self._lock:
            self._latest[update.kind] = entry
            self._expired.discard(update.kind)
            self._unsent.append(entry)
            if update.kind != "health" and time_s >= UNSET_BEFORE_S:  # no history under an unset clock
                self._unsaved.append(entry)
            self._spill_to_disk()

    def open(self) -> None:
        """A connection is ready. It starts from the latest of each kind."""
        with self._lock:
            self._down = False
            self._unsent, self._expired = list(self._latest.values()), set()

    def close(self) -> None:
        """There is no connection."""
        with self._lock:
            self._down = True
            self._spill_to_disk()

    def save_overdue(self) -> None:
        with self._lock:
            self._spill_to_disk()

    def take(self) -> list[Update]:
        """What is due as live data, with an empty update for each kind that has just grown too old."""
        with self._lock:
            expired = [
                k for k, entry in self._latest.items() if k not in self._expired and self._is_old(entry)
            ]
            self._expired.update(expired)
            fresh, self._unsent = [entry.update for entry in self._unsent if not self._is_old(entry)], []
            return [*fresh, *(Update(kind, b"") for kind in expired)]

    def confirm(self, updates: list[Update]) -> None:
        with self._lock:
            self._unsaved = [entry for entry in self._unsaved if not any(entry.update is u for u in updates)]

    def peek_history(self, most: int) -> Batch | None:
        with self._lock:
            return self._queue.peek(most)

    def confirm_history(self, batch: Batch, set_aside: Sequence[Update] = ()) -> bool:
        """Take `batch` off the queue, unless those of it to `set_aside` cannot be written. Gives which."""
        with self._lock:
            kept = all(map(self._set_aside.append, set_aside))
            if set_aside:
                self._set_aside_health = describe(self._set_aside)
            if kept:
                self._queue.remove(batch)
            return kept

    def requeue_set_aside(self) -> bool:
        """Move the first record that was set aside to the queue, if that is empty. Gives whether one was."""
        with self._lock:
            if len(self._queue):
                return False
            batch = self._set_aside.peek(1)
            moved = batch is not None and all(map(self._queue.append, batch.updates))
            if batch is not None and moved:
                self._set_aside.remove(batch)
            self._set_aside_health = describe(self._set_aside)
            return moved and len(self._queue) > 0

    def health(self) -> OutboxHealth:
        with self._lock:
            queue, set_aside = self._queue.health(), self._set_aside.health()
            return {
                "records": queue["records"],
                "bytes": queue["bytes"],
                "dropped": queue["dropped"] + set_aside["dropped"],
                "fault": queue["fault"] or set_aside["fault"],
                "set_aside": self._set_aside_health,
            }

    def _is_old(self, entry: _Entry) -> bool:
        return time.monotonic() - entry.monotonic_s > self._lifetimes_s[entry.update.kind]

    def _is_backed_up(self, entries: list[_Entry]) -> bool:
        return bool(entries) and (
            self._down
            or len(entries) > _MOST_WAITING
            or time.monotonic() - entries[0].monotonic_s > ACK_TIMEOUT_S
        )

    def _spill_to_disk(self) -> None:
        if self._is_backed_up(self._unsent):
            self._unsent = [entry for entry in self._unsent if entry is self._latest[entry.update.kind]]
        while self._is_backed_up(self._unsaved):
            entry = self._unsaved.pop(0)
            if entry.update.kind == "forecast":
                hour, kept_hour = entry.time_s // _FORECAST_KEPT_EVERY_S, self._kept_hour
                self._kept_hour = hour
                if hour == kept_hour:
                    continue
            self._queue.append(entry.update)
