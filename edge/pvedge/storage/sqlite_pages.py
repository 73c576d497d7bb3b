"""Reads the rows of a damaged SQLite file page by page, without SQLite.

SQLite finds rows by walking down from page 1, so one bad page hides all the pages below it. Here each
page is decoded by itself. Only tables WITHOUT ROWID are read, which SQLite stores as index b-trees.
The layout is that of https://www.sqlite.org/fileformat2.html.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

Row = tuple[int | float | str | bytes | None, ...]

_MAGIC = b"SQLite format 3\0"
_PAGE_SIZES = [2**power for power in range(9, 16)]
_INTERIOR, _LEAF = 2, 10  # the first byte of an index page; both kinds hold rows
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by serial type
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FLOAT, _FIRST_BLOB = 7, 12
_MAX_ROW_BYTES = 100_000
_LOG_HEADER_BYTES, _FRAME_HEADER_BYTES = 32, 24
_BIG_ENDIAN_LOG = b"\x37\x7f\x06\x83"


class BadPageError(Exception):
    """A page cannot be read, or is not what its first byte says."""


class Frame(NamedTuple):
    """One page in the write-ahead log."""

    page: int
    offset: int
    commits: bool
    salt: bytes  # the same for all frames since the log last began anew


class PageFile:
    """A database and its write-ahead log. `page_bytes` is used where the header is damaged."""

    def __init__(self, path: Path, page_bytes: int) -> None:
        self._file = path.open("rb", buffering=0)
        header = b""
        with suppress(OSError):
            header = self._file.read(100)
        stated_bytes = int.from_bytes(header[16:18]) if header.startswith(_MAGIC) else 0
        self._page_bytes = stated_bytes if stated_bytes in _PAGE_SIZES else page_bytes
        self._log_path = Path(f"{path}-wal")
        self._log_offsets = _committed_pages(read_log(self._log_path, self._page_bytes))
        self.count = max([os.fstat(self._file.fileno()).st_size // self._page_bytes, *self._log_offsets])
        self._free = self._free_pages()

    def rows(self, number: int) -> list[Row]:
        """The rows on a page, with the primary key's columns first. Pages are numbered from 1.

        One cell that cannot be decoded condemns the page: its neighbours could hold wrong numbers.
        """
        if number in self._free:
            return []
        page = self._read(number)
        if page[0] not in (_INTERIOR, _LEAF):
            return []
        header_bytes, child_bytes = (12, 4) if page[0] == _INTERIOR else (8, 0)
        try:
            (cells,) = struct.unpack_from(">H", page, 3)
            starts = struct.unpack_from(f">{cells}H", page, header_bytes)
            if min(starts, default=len(page)) < header_bytes + 2 * cells:
                raise ValueError("a cell lies in the header")
            payloads = [self._payload(page, start + child_bytes) for start in starts]
            return [_decode(payload) for payload in payloads if payload is not None]
        except (ValueError, IndexError, struct.error) as error:
            raise BadPageError(f"page {number}: {error}") from None

    def close(self) -> None:
        self._file.close()

    def _read(self, number: int) -> bytes:
        try:
            if number in self._log_offsets:
                with self._log_path.open("rb") as log:
                    page = os.pread(log.fileno(), self._page_bytes, self._log_offsets[number])
            else:
                page = os.pread(self._file.fileno(), self._page_bytes, (number - 1) * self._page_bytes)
        except OSError as error:  # a worn card answers with an error, and not with wrong bytes
            raise BadPageError(f"page {number}: {error.strerror}") from None
        if len(page) < self._page_bytes:
            raise BadPageError(f"page {number} is beyond the end")
        return page

    def _payload(self, page: bytes, at: int) -> bytes | None:
        """A cell's record. None if its end is on an overflow page that is bad."""
        size, at = _varint(page, at)
        if size > _MAX_ROW_BYTES:
            raise ValueError("a row is too long")
        most, least = ((len(page) - 12) * share // 255 - 23 for share in (64, 32))
        if size <= most:
            return page[at : at + size]
        local = least + (size - least) % (len(page) - 4)
        local = local if local <= most else least
        payload, (following,) = page[at : at + local], struct.unpack_from(">I", page, at + local)
        with suppress(BadPageError):
            while following and len(payload) < size:
                overflow = self._read(following)
                payload, following = payload + overflow[4:], int.from_bytes(overflow[:4])
        return payload[:size] if len(payload) >= size and not following else None

    def _free_pages(self) -> set[int]:
        """They may still hold rows that were deleted. Empty if their list is damaged."""
        free: set[int] = set()
        with suppress(BadPageError, struct.error):
            header = self._read(1)
            trunk, total = struct.unpack_from(">II", header, 32)
            while header.startswith(_MAGIC) and trunk and trunk not in free:
                free.add(trunk)
                page = self._read(trunk)
                trunk, leaves = struct.unpack_from(">II", page)
                free.update(struct.unpack_from(f">{leaves}I", page, 8))
            if len(free) == total:
                return free
        return set()


def read_log(path: Path, page_bytes: int) -> list[Frame | None]:
    """The frames of a write-ahead log in order, with None for each that fails its checksum."""
    frames: list[Frame | None] = []
    with suppress(OSError), path.open("rb") as log:
        header = log.read(_LOG_HEADER_BYTES)
        order = ">" if header.startswith(_BIG_ENDIAN_LOG) else "<"
        salt = header[16:24] if _checksum(order, bytes(8), header[:24]) == header[24:] else None
        # A checksum goes on from the one before. Taking that as stored lets reading go on after damage.
        seed = header[24:]
        while len(data := log.read(_FRAME_HEADER_BYTES + page_bytes)) == _FRAME_HEADER_BYTES + page_bytes:
            page, commits, own_salt, checksum = struct.unpack_from(">II8s8s", data)
            if page and _checksum(order, seed, data[:8] + data[_FRAME_HEADER_BYTES:]) == checksum:
                salt = salt or own_salt
                if own_salt != salt:  # left from before the log began anew
                    break
                frames.append(Frame(page, log.tell() - page_bytes, bool(commits), salt))
            else:
                frames.append(None)
            seed = checksum
    return frames


def log_hides_rows(path: Path, page_bytes: int) -> bool:
    """Whether SQLite would drop finished transactions of a database's log without a word.

    It does so after the log's first bad frame, and when the database itself has been emptied.
    A power cut can tear the last transaction only, which is no damage.
    """
    frames = read_log(Path(f"{path}-wal"), page_bytes)
    if any(frames) and path.exists() and not path.stat().st_size:
        return True
    after_damage = frames[frames.index(None) :] if None in frames else []
    return sum(frame.commits for frame in after_damage if frame) > 1


def _committed_pages(frames: list[Frame | None]) -> dict[int, int]:
    """Where the log holds the latest copy of each page."""
    *earlier, last = list(_transactions(frames)) or [[]]
    whole = earlier if None in last else [*earlier, last]
    return {frame.page: frame.offset for transaction in whole for frame in transaction if frame}


def _transactions(frames: list[Frame | None]) -> Iterator[list[Frame | None]]:
    first = 0
    for after, frame in enumerate(frames, 1):
        if frame and frame.commits:
            yield frames[first:after]
            first = after


def _checksum(order: str, seed: bytes, data: bytes) -> bytes:
    first, second = int.from_bytes(seed[:4]), int.from_bytes(seed[4:])
    for even, odd in struct.iter_unpack(f"{order}II", data[: len(data) // 8 * 8]):
        first = (first + even + second) & 0xFFFFFFFF
        second = (second + odd + first) & 0xFFFFFFFF
    return struct.pack(">II", first, second)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where the next thing starts."""
    value = 0
    while data[at] > 127:
        value, at = value << 7 | data[at] & 127, at + 1
    return value << 7 | data[at], at + 1


def _decode(record: bytes) -> Row:
    header_end, at = _varint(record, 0)
    start = header_end
    values: list[int | float | str | bytes | None] = []
    while at < header_end:
        kind, at = _varint(record, at)
        if kind in _CONSTANTS:
            values.append(_CONSTANTS[kind])
        elif kind in _INTEGER_BYTES:
            values.append(
                int.from_bytes(record[start : (start := start + _INTEGER_BYTES[kind])], signed=True)
            )
        elif kind == _FLOAT:
            values.append(struct.unpack(">d", record[start : (start := start + 8)])[0])
        elif kind >= _FIRST_BLOB:
            content = record[start : (start := start + (kind - _FIRST_BLOB) // 2)]
            values.append(content.decode() if kind % 2 else content)
        else:
            raise ValueError("a column has no type")
    if start != len(record):
        raise ValueError("a row is not as long as its columns")
    return tuple(values)
