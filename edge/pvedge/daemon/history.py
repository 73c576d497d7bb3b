"""The store as the daemon uses it: no fault of the disk or of the clock stops it or costs an interval."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, TypeVar

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.daemon.faults import FaultRegistry
from pvedge.intervals import Intervals
from pvedge.storage.history import (
    ENOUGH_COVERAGE,
    FILE_NAME,
    CorruptStoreError,
    FullStoreError,
    Record,
    Store,
    StoreError,
    tabulate,
    with_minutes,
)
from pvedge.storage.salvage import (
    DAMAGED_LOG,
    Salvage,
    finish_setting_aside,
    log_is_damaged,
    set_aside,
    set_log_aside,
    unsalvaged_files,
)
from pvedge.times import DAY_S, format_time

log = logging.getLogger(__name__)

T = TypeVar("T")

# Seven weeks of four channels at the usual step, in about 5 MB.
_MOST_UNWRITTEN = 20_000
# Whoever meets the damage waits this long for the salvage. The rest is copied in the background.
_SALVAGE_AT_ONCE_S = 5.0


class History:
    def __init__(self, config: Config, clock: Clock, faults: FaultRegistry) -> None:
        self._config = config
        self._clock = clock
        self._faults = faults
        self._lock = threading.RLock()
        self._store: Store | None = None
        self._inode: int | None = None  # of the file that it has open
        self._unwritten: deque[Record] = deque(maxlen=_MOST_UNWRITTEN)
        self._unfinished_s: int | None = None
        self._pruned_day: int | None = None
        self._sparse = 0
        self._salvages: list[Salvage] = []  # of this run, the finished ones too
        self._closed = False

    def open(self) -> None:
        """Raises InputError for a mistake in the configuration, and never for a fault of the disk."""
        with self._lock:
            self._salvages = [Salvage(path) for path in unsalvaged_files(self._config.state_dir)]
            self._write(lambda _: None)

    def verify(self) -> None:
        """Read all of the store, and set it aside if it is damaged."""
        with self._lock:
            if not self._closed:
                self._write(Store.verify)

    @property
    def salvaging(self) -> bool:
        return not all(salvage.progress.done for salvage in self._salvages)

    def salvage(self, for_s: float) -> bool:
        """Go on copying from damaged stores, for about this long. True if that has brought it to its end."""
        deadline_s, stepped = time.monotonic() + for_s, False
        while self.salvaging and time.monotonic() < deadline_s:
            with self._lock:  # for one step, so that an interval can be stored between two
                if self._closed or not (stepped := self._salvage_step()):
                    return False
        return stepped and not self.salvaging

    def unfinished(self, start_s: int) -> list[Record]:
        """What the last run stored of the interval that it stopped in. This run may replace that."""
        records = self._stored_in(start_s)
        own = (start_s, self._config.forecast.step_s)
        if not records or records[0][:2] != own or self._stored_in(sum(own)):
            return []
        self._unfinished_s = start_s
        return records

    def clock_fault(self, start_s: int) -> str | None:
        """Why the clock is not believed in the interval at `start_s`."""
        if start_s < self._clock.earliest_s:
            return "it has not been set; no history is stored until it is; check NTP, or fit a clock battery"
        if self._stored_in(start_s + self._config.forecast.step_s):
            return "it is behind the history, which is not overwritten; storing resumes once it has passed it"
        return None

    def add(self, records: list[Record]) -> bool:
        """Store one interval. False if the clock is unset, or has passed through this interval before."""
        with self._lock:
            start_s = records[0].start_s
            if start_s < self._clock.earliest_s or (
                start_s != self._unfinished_s and self._stored_in(start_s)
            ):
                return False
            self._unfinished_s = None
            self._sparse += any(record.coverage < ENOUGH_COVERAGE for record in records)
            self._unwritten.extend(records)
            self.flush()
            if self._pruned_day != start_s // DAY_S and not self._unwritten:
                self._pruned_day = start_s // DAY_S
                kept = self._config.store
                self.verify()
                self._write(lambda store: store.prune(kept.keep_s, kept.keep_minutes_s))
            return True

    def flush(self) -> None:
        with self._lock:
            if self._unwritten and self._write(lambda store: store.write(self._unwritten)):
                self._unwritten.clear()
                self._faults.clear("store", "can be written again, and has caught up")

    def read(self, start_s: int, end_s: int, minutes: bool = True) -> Intervals:
        """The means, and if wanted their minutes as the table's detail."""
        step_s, offset_s = self._config.forecast.step_s, self._config.grid_offset_s
        with self._lock:
            waiting = list(self._unwritten)
            rows = self._read(
                lambda store: store.read(step_s, start_s, end_s, waiting, offset_s=offset_s, minutes=minutes)
            )
            return rows or with_minutes(tabulate(waiting, step_s, start_s, end_s, offset_s), waiting)

    def health(self) -> dict[str, Any]:
        fault = self._faults.get("store")
        counts = {"unwritten": len(self._unwritten), "sparse_intervals": self._sparse}
        last = self._salvages[-1] if self._salvages else None
        damage = {"set_aside": last and last.damaged.name, "salvaged": last and last.progress.means}
        return {"ok": fault is None, "fault": fault, **counts, **damage}

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._close_store()
            for salvage in self._salvages:
                salvage.close()

    def _close_store(self) -> None:
        store, self._store = self._store, None
        if store is not None:
            store.close()

    def _stored_in(self, start_s: int) -> list[Record]:
        end_s = start_s + self._config.forecast.step_s
        with self._lock:
            waiting = [record for record in self._unwritten if start_s <= record.start_s < end_s]
            newest = waiting or self._read(lambda store: store.newest(end_s)) or []
        return [record for record in newest if record.start_s >= start_s]

    def _write(self, action: Callable[[Store], object]) -> bool:
        try:
            self._attempt(action)
        except StoreError:
            # One text for all of SQLite's ways to say it, so that it is said once.
            folder = self._config.state_dir
            self._faults.report(
                "store", f"cannot write in {folder}; is the disk full or read-only? History waits in memory"
            )
            return False
        return True

    def _read(self, action: Callable[[Store], T]) -> T | None:
        with suppress(StoreError):
            return self._attempt(action)
        with suppress(StoreError), closing(Store(self._config.state_dir, read_only=True)) as store:
            return action(store)
        return None

    def _attempt(self, action: Callable[[Store], T]) -> T:
        try:
            try:
                return action(self._present_store())
            except CorruptStoreError as error:
                return action(self._start_anew(error))
        except FullStoreError:
            raise
        except StoreError:
            self._close_store()  # a handle that was opened on a read-only disk stays read-only
            raise

    def _present_store(self) -> Store:
        """SQLite would go on writing to a file that was deleted or replaced, and lose those rows."""
        folder = self._config.state_dir
        try:
            if self._store is not None and self._inode != _inode(folder / FILE_NAME):
                log.warning("store: %s was deleted or replaced; opening it anew", folder / FILE_NAME)
                if aside := set_log_aside(folder, self._label()):
                    self._salvages.append(Salvage(aside))
                self._close_store()
            if self._store is None:
                finish_setting_aside(folder)
                if log_is_damaged(folder):
                    raise CorruptStoreError(f"{folder / FILE_NAME}: {DAMAGED_LOG}")
                self._store = Store(folder)
                self._inode = _inode(self._store.path)
        except OSError as error:
            raise StoreError(f"{folder}: {error.strerror}") from None
        return self._store

    def _start_anew(self, cause: CorruptStoreError) -> Store:
        try:
            # Renamed first: closing would fold the log into the damaged file, and delete the log.
            aside = set_aside(self._config.state_dir, self._label())
        except OSError as error:
            raise StoreError(f"{cause}, and cannot be set aside: {error.strerror}") from None
        self._close_store()
        self._salvages.append(Salvage(aside))
        log.warning(
            "store: %s; kept as %s, and what can be read of it goes into a new one", cause, aside.name
        )
        store = self._present_store()
        self.salvage(_SALVAGE_AT_ONCE_S)
        return store

    def _label(self) -> str:
        return format_time(self._clock.now_s()).replace(":", "").replace("-", "")

    def _salvage_step(self) -> bool:
        salvage = next((salvage for salvage in self._salvages if not salvage.progress.done), None)
        if salvage is None:
            return False
        name = salvage.damaged.name
        try:
            self._present_store()
            salvage.step()
        except StoreError as error:
            remedy = "make room or replace the card, keep that file, and the copying goes on"
            self._faults.report("salvage", f"{name} is not all copied yet ({error}); {remedy}")
            return False
        self._faults.clear("salvage", "goes on")
        if salvage.progress.done:
            salvage.close()
            log.warning("store: saved %s from %s", salvage.progress, name)
        return True


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except FileNotFoundError:
        return None
