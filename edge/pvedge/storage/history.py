"""The gateway's history: interval means in SQLite, as they were before calibration."""

import errno
import os
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pvedge.errors import InputError, RunError
from pvedge.intervals import Intervals, regrid
from pvedge.quantities import QUANTITIES, THROTTLED
from pvedge.times import DAY_S

SCHEMA_VERSION = 1
FILE_NAME = "history.sqlite"
# A mean of less of its interval than this is kept, marked by its coverage, and not used.
ENOUGH_COVERAGE = 0.5
END_OF_TIME_S = 2**62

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
_COLUMNS = (*QUANTITIES, THROTTLED)
_NUMBERS = {name: number for number, name in enumerate(_COLUMNS)}
_ROW = np.dtype([("start_s", "i8"), ("step_s", "i4"), ("column", "i1"), ("mean", "f8")])
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)


class Record(NamedTuple):
    start_s: int
    step_s: int
    quantity: str
    mean: float
    coverage: float  # the share of the interval with good samples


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
        """Store intervals that were measured throughout."""
        self.write(
            Record(int(start_s), rows.step_s, quantity, float(mean), 1.0)
            for quantity, column in rows.columns.items()
            for start_s, mean in zip(rows.starts_s, column, strict=True)
            if not np.isnan(mean)
        )

    def write(self, records: Iterable[Record]) -> None:
        """All in one transaction, which is on the disk when this returns."""
        with self._guard(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO means VALUES (?, ?, ?, ?, ?)", records)

    def read(
        self, step_s: int, start_s: int = 0, end_s: int = END_OF_TIME_S, unwritten: Iterable[Record] = ()
    ) -> Intervals:
        """The history in `start_s <= t < end_s`, at `step_s` whatever step it was recorded at."""
        with self._guard():
            query = "SELECT * FROM means WHERE start_s >= ? AND start_s < ?"
            return tabulate(
                chain(self._database.execute(query, (start_s, end_s)), unwritten), step_s, start_s, end_s
            )

    def newest(self, before_s: int = END_OF_TIME_S) -> list[Record]:
        """The records of the last interval that starts before `before_s`."""
        query = "SELECT * FROM means WHERE start_s = (SELECT max(start_s) FROM means WHERE start_s < ?)"
        with self._guard():
            return [Record(*row) for row in self._database.execute(query, (before_s,))]

    def verify(self) -> None:
        """Read all of it, to find damage in the years that the daemon never looks at."""
        with self._guard():
            if self._database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
                raise ValueError("it fails SQLite's check")

    def prune(self, keep_s: int) -> None:
        """Keep so many days. Days with data are counted, so that a wrong clock cannot empty the store."""
        with self._guard(), self._database:
            start_s = END_OF_TIME_S
            for _ in range(-(-keep_s // DAY_S)):
                query = "SELECT max(start_s) FROM means WHERE start_s < ?"
                if (newest_s := self._database.execute(query, (start_s,)).fetchone()[0]) is None:
                    return
                start_s = newest_s // DAY_S * DAY_S
            self._database.execute("DELETE FROM means WHERE start_s < ?", (start_s,))

    def close(self) -> None:
        with self._lock, suppress(sqlite3.Error):
            self._database.close()

    def _prepare(self, read_only: bool) -> None:
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        if version > SCHEMA_VERSION:
            raise InputError(f"{self.path}: written by a newer pvedge (schema {version}); upgrade pvedge")
        if not read_only:
            self._database.executescript(_SETTINGS + ("" if version else _SCHEMA))
        elif not version:  # the daemon was stopped before it had made the table
            self._database.execute("CREATE TEMP TABLE means (start_s, step_s, quantity, mean, coverage)")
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


def tabulate(records: Iterable[Record], step_s: int, start_s: int, end_s: int) -> Intervals:
    """The usable records in `start_s <= t < end_s` as a table."""
    rows = np.fromiter(
        (
            (time_s, length_s, _NUMBERS[quantity], mean)
            for time_s, length_s, quantity, mean, coverage in records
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
    return regrid(starts_s, lengths_s[first], columns, step_s).between(start_s, end_s)


def set_aside(folder: Path, label: str) -> Path:
    """Rename a damaged store, with its log, to a name that nothing else has. Gives that name."""
    path = folder.absolute() / FILE_NAME
    names = (path.with_name(f"history-damaged-{label}{f'-{n}' if n else ''}.sqlite") for n in range(10**6))
    aside = next(name for name in names if not name.exists())
    for suffix in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def salvage(path: Path) -> Iterator[Record]:
    """What can still be read of a damaged store, from each end up to the damage."""
    for order in ("ASC", "DESC"):
        with suppress(sqlite3.Error, TypeError, ValueError), closing(_connect_to_read(path)) as database:
            for row in database.execute(f"SELECT * FROM means ORDER BY start_s {order}"):
                record = Record(*row)
                sound = tuple(map(type, row)) == (int, int, str, float, float) and record.quantity in _NUMBERS
                if sound and 0 < record.step_s <= DAY_S and 0 <= record.start_s < 2**33:
                    yield record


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
