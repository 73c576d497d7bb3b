"""How much history one run takes."""

from dataclasses import dataclass

from pvedge.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_FILES = 20_000
MAX_COLUMNS = 5000
# Rows that each have their own stamp never pack this well, so such a gzip file is refused early.
MAX_INFLATION, INFLATION_FROM_BYTES = 200, 100_000_000
MAX_LINE_CHARS = 1_000_000
# A workbook's cells are read one by one, far more slowly than text.
MAX_WORKBOOK_BYTES = 300_000_000
# JSON is parsed whole, and takes some ten times its size in memory.
MAX_JSON_BYTES = 100_000_000

SMALLER = "export a shorter period, fewer columns or a longer step"


@dataclass
class Budget:
    """What the files of one run have used so far. Archives count as what they unpack to."""

    size_bytes: int = 0
    rows: int = 0
    files: int = 0

    def spend(self, name: str, *, size_bytes: int = 0, rows: int = 0, files: int = 0) -> None:
        self.size_bytes += size_bytes
        self.rows += rows
        self.files += files
        for used, most, limit in (
            (self.size_bytes, MAX_BYTES, f"{MAX_BYTES / 1e9:g} GB, unpacked"),
            (self.rows, MAX_ROWS, f"{MAX_ROWS:,} rows"),
            (self.files, MAX_FILES, f"{MAX_FILES:,} files"),
        ):
            if used > most:
                raise InputError(f"{name}: too large: the limit for a history is {limit}; {SMALLER}")
