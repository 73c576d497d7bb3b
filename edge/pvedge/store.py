"""The gateway's history: interval means in SQLite."""

import sqlite3
import threading
from pathlib import Path

import numpy as np

from pvedge.errors import InputError
from pvedge.intervals import Intervals, regrid

SCHEMA_VERSION = 1
FILE_NAME = "history.sqlite"

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS means (
    start_s INTEGER NOT NULL,
    step_s INTEGER NOT NULL,
    quantity TEXT NOT NULL,
    mean REAL NOT NULL,
    PRIMARY KEY (start_s, quantity)
) WITHOUT ROWID;
PRAGMA user_version = {SCHEMA_VERSION};
"""


class Store:
    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        self._lock = threading.Lock()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, check_same_thread=False)
            (version,) = self._database.execute("PRAGMA user_version").fetchone()
            if version > SCHEMA_VERSION:
                raise InputError(f"{path}: written by a newer pvedge (schema {version}); upgrade pvedge")
            if version == 0:
                self._database.executescript(_SCHEMA)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: cannot open the history: {error}; check [store] dir") from None

    def add(self, rows: Intervals) -> None:
        records = [
            (int(start_s), rows.step_s, quantity, float(mean))
            for quantity, column in rows.columns.items()
            for start_s, mean in zip(rows.starts_s, column, strict=True)
            if not np.isnan(mean)
        ]
        with self._lock, self._database:
            self._database.executemany("INSERT OR REPLACE INTO means VALUES (?, ?, ?, ?)", records)

    def read(self, step_s: int, start_s: int = 0, end_s: int = 2**62) -> Intervals:
        """The history in `start_s <= t < end_s`, at `step_s` whatever step it was recorded at."""
        with self._lock:
            records = self._database.execute(
                "SELECT * FROM means WHERE start_s >= ? AND start_s < ?", (start_s, end_s)
            ).fetchall()
        if not records:
            return Intervals(0, step_s, 0, {})
        starts_s, steps_s, quantities, means = (np.array(column) for column in zip(*records, strict=True))
        columns = {str(name): np.where(quantities == name, means, np.nan) for name in np.unique(quantities)}
        return regrid(starts_s, steps_s, columns, step_s).between(start_s, end_s)

    def close(self) -> None:
        with self._lock:
            self._database.close()
