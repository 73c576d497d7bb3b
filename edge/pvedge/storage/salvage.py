"""Moves a damaged history aside, and copies every row that can still be read of it into the new one.

The copy goes in short steps, and a file beside the damaged one records how far it has come. A damaged
file without that record is still to be copied, so a full disk or a power cut only delays the work.
"""

import json
import math
import re
import shutil
import sqlite3
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from pvedge.errors import InputError
from pvedge.files import atomic_write, read_limited, sync_folder
from pvedge.storage.history import FILE_NAME, MINUTE_MEAN, StoreError
from pvedge.storage.sqlite_pages import BadPageError, PageFile, Row, log_hides_rows
from pvedge.times import DAY_S, MINUTE_S

DAMAGED_LOG = "damaged (its log cannot be read to the end)"

_PAGE_BYTES = 1024  # as the store sets it
_PAGES_A_STEP = 500
# The copy leaves this much room, for new intervals matter more than old ones that are kept anyway.
_RESERVE_BYTES = 2_000_000
_LATEST_START_S = 2**33
_QUANTITY = re.compile(r"[a-z][a-z0-9_]*")
_SIDE_FILES = ("-wal", "-shm")

# An interval that a restart fell in is written twice. Of two copies, the one that covers more is the later.
_INSERT_MEANS = """
INSERT INTO means (start_s, quantity, step_s, mean, coverage) VALUES (?, ?, ?, ?, ?)
ON CONFLICT DO UPDATE SET step_s = excluded.step_s, mean = excluded.mean, coverage = excluded.coverage
WHERE excluded.coverage > coverage
"""
_INSERT_MINUTES = "INSERT OR IGNORE INTO minutes (start_s, quantity, step_s, means) VALUES (?, ?, ?, ?)"


@dataclass
class Progress:
    """How far the salvage of one damaged file has come."""

    next_page: int = 2  # page 1 holds no history
    means: int = 0
    minute_rows: int = 0
    done: bool = False

    def __str__(self) -> str:
        return f"{self.means:,} interval means and {self.minute_rows:,} rows of one-minute means"


def damaged_files(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(folder.absolute().glob("history-damaged-*.sqlite"), key=lambda path: path.stem)


def unsalvaged_files(folder: Path) -> list[Path]:
    return [path for path in damaged_files(folder) if not load_progress(path).done]


def load_progress(damaged: Path) -> Progress:
    with suppress(InputError, ValueError, TypeError):
        progress = Progress(**json.loads(read_limited(damaged.with_suffix(".json"), 1000, "record")))
        if all(isinstance(value, int) for value in asdict(progress).values()):
            return progress
    return Progress()  # copying a row twice does no harm


def log_is_damaged(folder: Path) -> bool:
    """Ask before the store is opened, because SQLite discards what it cannot read of the log."""
    return log_hides_rows(folder / FILE_NAME, _PAGE_BYTES)


def set_aside(folder: Path, label: str) -> Path:
    """Rename a damaged store, with its log, to a name that nothing else has. Gives that name."""
    path = folder.absolute() / FILE_NAME
    aside = _unused_name(path, label)
    path.rename(aside)
    _move_side_files(path, aside)
    return aside


def set_log_aside(folder: Path, label: str) -> Path | None:
    """For the log of a store that was deleted or replaced while open. It would corrupt another store.

    It holds the latest rows, so it is salvaged as the log of an empty file. Gives that, if there is a log.
    """
    path = folder.absolute() / FILE_NAME
    if not Path(f"{path}-wal").exists():
        return None
    aside = _unused_name(path, label)
    aside.touch()
    _move_side_files(path, aside)
    return aside


def _unused_name(path: Path, label: str) -> Path:
    names = (path.with_name(f"history-damaged-{label}{f'-{n}' if n else ''}.sqlite") for n in range(10**6))
    return next(name for name in names if not name.exists() and not name.with_suffix(".json").exists())


def finish_setting_aside(folder: Path) -> None:
    """A kill between the renames leaves the log behind, and a new store would delete it."""
    path = folder.absolute() / FILE_NAME
    if not path.exists() and (waiting := unsalvaged_files(folder)):
        _move_side_files(path, waiting[-1])


def _move_side_files(path: Path, aside: Path) -> None:
    for suffix in _SIDE_FILES:
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    sync_folder(path.parent)


class Salvage:
    """The copying of one damaged file into the store beside it, which must exist."""

    def __init__(self, damaged: Path) -> None:
        self.damaged = damaged
        self.progress = load_progress(damaged)
        self._pages: PageFile | None = None

    def step(self) -> None:
        """Copy the next pages. After a StoreError the same step can be tried again."""
        try:
            if not self.damaged.exists():  # the user has given it up
                self.progress = replace(self.progress, done=True)
                return
            if shutil.disk_usage(self.damaged.parent).free < _RESERVE_BYTES:
                raise StoreError("the disk is nearly full")
            self._pages = self._pages or PageFile(self.damaged, _PAGE_BYTES)
            old = self.progress
            end = min(old.next_page + _PAGES_A_STEP, self._pages.count + 1)
            means, minutes = _read_pages(self._pages, range(old.next_page, end))
            self._insert(means, minutes)
            new = Progress(
                end, old.means + len(means), old.minute_rows + len(minutes), end > self._pages.count
            )
            with atomic_write(self.damaged.with_suffix(".json")) as file:
                file.write(json.dumps(asdict(new)).encode())
        except (OSError, sqlite3.Error) as error:
            raise StoreError(getattr(error, "strerror", None) or str(error)) from None
        self.progress = new

    def close(self) -> None:
        pages, self._pages = self._pages, None
        if pages is not None:
            pages.close()

    def _insert(self, means: list[Row], minutes: list[Row]) -> None:
        uri = f"{self.damaged.with_name(FILE_NAME).as_uri()}?mode=rw"
        with closing(sqlite3.connect(uri, uri=True)) as database, database:
            database.execute("PRAGMA synchronous = FULL")  # on the disk before the record says so
            database.executemany(_INSERT_MEANS, means)
            database.executemany(_INSERT_MINUTES, minutes)


def _read_pages(pages: PageFile, numbers: range) -> tuple[list[Row], list[Row]]:
    """The rows of `means` and of `minutes`. A page with one impossible row is dropped whole."""
    means: list[Row] = []
    minutes: list[Row] = []
    for number in numbers:
        with suppress(BadPageError):
            rows = pages.rows(number)
            if all(map(_is_mean, rows)):
                means += rows
            elif all(map(_is_minutes, rows)):
                minutes += rows
    return means, minutes


def _is_mean(row: Row) -> bool:
    match row[3:]:  # SQLite stores a whole REAL as an integer
        case (int() | float() as mean, int() | float() as coverage):
            return _names_an_interval(row) and math.isfinite(mean) and 0 <= coverage <= 1
    return False


def _is_minutes(row: Row) -> bool:
    match row[2:]:
        case (int() as step_s, bytes() as blob):
            count, rest = divmod(len(blob), MINUTE_MEAN.itemsize)
            return _names_an_interval(row) and not rest and count <= step_s // MINUTE_S
    return False


def _names_an_interval(row: Row) -> bool:
    match row[:3]:
        case (int() as start_s, str() as quantity, int() as step_s):
            return (
                0 <= start_s < _LATEST_START_S and 0 < step_s <= DAY_S and bool(_QUANTITY.fullmatch(quantity))
            )
    return False
