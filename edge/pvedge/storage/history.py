"""The gateway's history in SQLite, as it was before calibration.

`means` has a row for each interval and quantity. `minutes` has one too, with that interval's one-minute means
as one blob, so that an interval costs the SD card one transaction. Format 1 had `means` alone.
"""

import errno
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvedge.errors import InputError, RunError
from pvedge.intervals import Intervals, regrid
from pvedge.quantities import QUANTITIES, THROTTLED
from pvedge.times import DAY_S, HOUR_S, MINUTE_S

SCHEMA_VERSION = 2
FILE_NAME = "history.sqlite"
# A mean of less of its interval than this is kept, marked by its coverage, and not used.
ENOUGH_COVERAGE = 0.5
END_OF_TIME_S = 2**62
MINUTE_MEAN = np.dtype("<f4")

# One transaction makes a new store or migrates an old one, so a kill leaves either format whole.
_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS means (
    start_s INTEGER NOT NULL,
    step_s INTEGER NOT NULL,
    quantity TEXT NOT NULL,
    mean REAL NOT NULL,
    coverage REAL NOT NULL,
    PRIMARY KEY (start_s, quantity)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS minutes (
    start_s INTEGER NOT NULL,
    step_s INTEGER NOT NULL,
    quantity TEXT NOT NULL,
    means BLOB NOT NULL,
    PRIMARY KEY (start_s, quantity)
) WITHOUT ROWID;
PRAGMA user_version = {SCHEMA_VERSION};
COMMIT;
"""
# With small pages and a write-ahead log, an interval costs an SD card one or two blocks.
_SETTINGS = """
PRAGMA page_size = 1024;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA journal_size_limit = 2000000;
PRAGMA cache_size = -128;
"""
_WITH_MINUTES = """
SELECT start_s, means.step_s, quantity, mean, coverage, coalesce(minutes.means, x'')
FROM means LEFT JOIN minutes USING (start_s, quantity)
"""
_COLUMNS = (*QUANTITIES, THROTTLED)
_NUMBERS = {name: number for number, name in enumerate(_COLUMNS)}
_ROW = np.dtype([("start_s", "i8"), ("step_s", "i4"), ("column", "i1"), ("mean", "f8")])
_MOST_MINUTES = 20 * 366 * 1440
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)


class Record(NamedTuple):
    start_s: int
    step_s: int
    quantity: str
    mean: float
    coverage: float  # the share of the interval with good samples
    minutes: bytes = b""  # one `MINUTE_MEAN` for each of its minutes, NaN where unmeasured; or none


class StoreError(RunError):
    """The disk failed, and may work again."""


class FullStoreError(StoreError):
    """There is no room."""


class CorruptStoreError(StoreError):
    """The file is not a sound database."""


class Store:
    def __init__(self, folder: Path, read_only: bool = False) -> None:
        self.path = folder.absolute() / FILE_NAME
        self._lock = threading.Lock()
        if not read_only:
            _make_folder(folder)
        with self._guard():
            self._database = _connect_to_read(self.path) if read_only else _connect(self.path.as_uri())
            try:
                self._prepare(read_only)
            except BaseException:
                self._database.close()
                raise

    def add(self, rows: Intervals) -> None:
        """Store intervals that were measured throughout, with their minutes if their detail holds those."""

        def minutes(quantity: str, start_s: int) -> bytes:
            if rows.detail is None or rows.detail.step_s != MINUTE_S or quantity not in rows.detail.columns:
                return b""
            return (
                rows.detail.between(start_s, start_s + rows.step_s)
                .get(quantity)
                .astype(MINUTE_MEAN)
                .tobytes()
            )

        self.write(
            Record(start_s, rows.step_s, quantity, float(mean), 1.0, minutes(quantity, start_s))
            for quantity, column in rows.columns.items()
            for start_s, mean in zip(rows.starts_s.tolist(), column, strict=True)
            if not np.isnan(mean)
        )

    def write(self, records: Iterable[Record]) -> None:
        """All in one transaction, which is on the disk when this returns."""
        with self._guard(), self._database:
            for record in records:
                self._database.execute("INSERT OR REPLACE INTO means VALUES (?, ?, ?, ?, ?)", record[:5])
                if record.minutes:
                    row = (*record[:3], record.minutes)
                    self._database.execute("INSERT OR REPLACE INTO minutes VALUES (?, ?, ?, ?)", row)

    def read(
        self,
        step_s: int,
        start_s: int = 0,
        end_s: int = END_OF_TIME_S,
        unwritten: Iterable[Record] = (),
        *,
        offset_s: int = 0,
        minutes: bool = False,
    ) -> Intervals:
        """The history in `start_s <= t < end_s`, on this grid whatever step it was recorded at.

        With `minutes`, its one-minute means are the table's `detail`.
        """
        unwritten = list(unwritten)
        with self._guard():
            stored = self._database.execute(
                "SELECT * FROM means WHERE start_s >= ? AND start_s < ?", (start_s, end_s)
            )
            rows = tabulate(chain(stored, unwritten), step_s, start_s, end_s, offset_s)
            if not minutes:
                return rows
            # From an hour earlier, for the interval that began before `start_s` and runs past it.
            span, where = (start_s - HOUR_S, end_s), "FROM minutes WHERE start_s >= ? AND start_s < ?"
            edges_s = self._database.execute(
                f"SELECT min(start_s), max(start_s + step_s) {where}", span
            ).fetchone()
            stored = self._database.execute(f"SELECT start_s, quantity, means {where}", span)
            detail = _minute_table(stored, unwritten, edges_s)
            return replace(rows, detail=detail and detail.between(start_s, end_s))

    def newest(self, before_s: int = END_OF_TIME_S) -> list[Record]:
        """The records of the last interval that starts before `before_s`."""
        query = f"{_WITH_MINUTES} WHERE start_s = (SELECT max(start_s) FROM means WHERE start_s < ?)"
        with self._guard():
            return [Record(*row) for row in self._database.execute(query, (before_s,))]

    def verify(self) -> None:
        """Read all of it, to find damage in the years that the daemon never looks at."""
        with self._guard():
            if self._database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
                raise ValueError("it fails SQLite's check")

    def prune(self, keep_s: int, keep_minutes_s: int = END_OF_TIME_S) -> None:
        """Keep so many days. Days with data are counted, so that a wrong clock cannot empty the store."""
        with self._guard(), self._database:
            start_s = END_OF_TIME_S
            for days in range(1, -(-keep_s // DAY_S) + 1):
                query = "SELECT max(start_s) FROM means WHERE start_s < ?"
                if (newest_s := self._database.execute(query, (start_s,)).fetchone()[0]) is None:
                    return
                start_s = newest_s // DAY_S * DAY_S
                if days == -(-min(keep_s, keep_minutes_s) // DAY_S):
                    self._database.execute("DELETE FROM minutes WHERE start_s < ?", (start_s,))
            self._database.execute("DELETE FROM means WHERE start_s < ?", (start_s,))

    def close(self) -> None:
        with self._lock, suppress(sqlite3.Error):
            self._database.close()

    def _prepare(self, read_only: bool) -> None:
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        if version > SCHEMA_VERSION:
            raise InputError(f"{self.path}: written by a newer pvedge (schema {version}); upgrade pvedge")
        if not read_only:
            self._database.executescript(_SETTINGS + ("" if version == SCHEMA_VERSION else _SCHEMA))
        else:
            if not version:  # the daemon was stopped before it had made the tables
                self._database.execute("CREATE TEMP TABLE means (start_s, step_s, quantity, mean, coverage)")
            if version < SCHEMA_VERSION:
                self._database.execute("CREATE TEMP TABLE minutes (start_s, step_s, quantity, means)")
        self._database.execute("SELECT start_s, step_s, quantity, means FROM minutes LIMIT 1").fetchall()
        self._database.execute(
            "SELECT start_s, step_s, quantity, mean, coverage FROM means LIMIT 1"
        ).fetchall()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except (sqlite3.Error, TypeError, ValueError, OverflowError) as error:
                # Damage can also show as a missing table, or as a cell that holds no number.
                code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
                damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
                if damaged and not isinstance(error, sqlite3.ProgrammingError):
                    raise CorruptStoreError(f"{self.path}: damaged ({error})") from None
                kind = FullStoreError if code == sqlite3.SQLITE_FULL else StoreError
                raise kind(f"{self.path}: {error}") from None


def tabulate(
    records: Iterable[Record], step_s: int, start_s: int, end_s: int, offset_s: int = 0
) -> Intervals:
    """The usable records in `start_s <= t < end_s` as a table."""
    rows = np.fromiter(
        (
            (time_s, length_s, _NUMBERS[quantity], mean)
            for time_s, length_s, quantity, mean, coverage, *_ in records
            if coverage >= ENOUGH_COVERAGE and quantity in _NUMBERS and start_s <= time_s < end_s
        ),
        _ROW,
    )
    lengths_s = rows["step_s"].astype(np.int64)
    if not ((lengths_s > 0) & (lengths_s <= DAY_S)).all():
        raise ValueError("an interval has an impossible length")
    starts_s, first, places = np.unique(rows["start_s"], return_index=True, return_inverse=True)
    columns = {}
    for number in np.unique(rows["column"]):
        own = rows["column"] == number
        column = columns[_COLUMNS[number]] = np.full(len(starts_s), np.nan)
        column[places[own]] = rows["mean"][own]
    return regrid(starts_s, lengths_s[first], columns, step_s, offset_s).between(start_s, end_s)


def with_minutes(rows: Intervals, records: Sequence[Record]) -> Intervals:
    """The table, with the one-minute means of `records` as its detail."""
    return replace(rows, detail=_minute_table((), records, (None, None)))


def _minute_table(
    stored: Iterable[tuple[int, str, bytes]], records: Sequence[Record], edges_s: Sequence[int | None]
) -> Intervals | None:
    """`edges_s` are the first start and the last end of the `stored` blobs, which are read one at a time."""
    records = [record for record in records if record.minutes]
    times_s = [time_s for time_s in edges_s if time_s is not None]
    times_s += [record.start_s + after_s for record in records for after_s in (0, record.step_s)]
    if not times_s:
        return None
    # An unset clock may have left a row decades before the rest, and the table has a row for each minute.
    first_s = max(min(times_s), max(times_s) - _MOST_MINUTES * MINUTE_S)
    count, columns = (max(times_s) - first_s) // MINUTE_S, {}
    for start_s, quantity, blob in chain(stored, ((r.start_s, r.quantity, r.minutes) for r in records)):
        if quantity in _NUMBERS and start_s >= first_s:
            if quantity not in columns:
                columns[quantity] = np.full(count, np.nan, np.float32)
            means, first = np.frombuffer(blob, MINUTE_MEAN), (start_s - first_s) // MINUTE_S
            columns[quantity][first : first + len(means)] = means
    return Intervals(first_s, MINUTE_S, count, dict(columns))


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno in _DISK_FAULTS:
            raise StoreError(f"{folder}: {error.strerror}") from None
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}; check [store] dir") from None
    if not os.access(folder, os.W_OK) and not os.statvfs(folder).f_flag & os.ST_RDONLY:
        raise InputError(f"{folder}: no permission to write here; run as its owner, or change [store] dir")


def _connect(uri: str) -> sqlite3.Connection:
    return sqlite3.connect(uri, timeout=1, check_same_thread=False, uri=True)


def _connect_to_read(path: Path) -> sqlite3.Connection:
    database = _connect(f"{path.as_uri()}?mode=ro")
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.Error:  # reading a log needs an index file, which a read-only disk cannot make
        database.close()
        database = _connect(f"{path.as_uri()}?immutable=1")
    return database
