"""A capped queue of records on disk, oldest first.

Format 1 is a folder of append-only files named `<number>.v1`. Each line is `<crc32> <kind> <JSON>`,
and `cursor` holds the file and offset of the first line not yet delivered. An append costs the SD card
one page where a database would write several, and a torn or rotten line costs only itself.
"""

import contextlib
import logging
import os
import re
import zlib
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from pvedge.publish.formats.payload_format import Kind, Update
from pvedge.publish.formats.shapes import QueueHealth

log = logging.getLogger(__name__)

_SUFFIX = ".v1"
_KINDS: dict[bytes, Kind] = {b"measurement": "measurement", b"forecast": "forecast"}
_FILE_BYTES = 250_000
_BATCH_BYTES = 100_000


@dataclass
class _File:
    number: int
    size: int = 0
    lines: int = 0  # not yet delivered


@dataclass(frozen=True)
class Batch:
    """The queue's head. `lines` counts damaged ones too."""

    updates: list[Update]
    number: int
    end: int
    lines: int


class DiskQueue:
    """Never raises: a disk fault is reported, and what it cost is counted. Not for two threads at once."""

    def __init__(self, folder: Path, cap_bytes: int) -> None:
        self.folder = folder
        self._cap_bytes = cap_bytes
        self._files: deque[_File] = deque()
        self._growing: _File | None = None  # never one from an earlier run, whose end may be torn
        self._next_number = 1
        self._offset = 0
        self._dropped = 0
        self._fault: str | None = None

    def __len__(self) -> int:
        return sum(file.lines for file in self._files)

    def load(self) -> None:
        """Take up what earlier runs left."""
        number, offset = self._read_cursor()
        self._next_number = number + 1
        try:
            paths = sorted(self.folder.glob("*.v*"))
        except OSError as error:
            self._report(f"cannot read {self.folder}: {error.strerror}")
            return
        for path in paths:
            if not re.fullmatch(rf"[0-9]{{12}}\{_SUFFIX}", path.name):
                log.warning("queue: %s is not in a format that this pvedge reads, and is left alone", path)
                continue
            self._next_number = max(self._next_number, int(path.stem) + 1)
            try:
                data = path.read_bytes()
            except OSError as error:
                self._report(f"cannot read {path}: {error.strerror}")
                continue
            if not self._files and int(path.stem) == number:
                self._offset = min(offset, len(data))
            rest = data[0 if self._files else self._offset :]
            lines = rest.count(b"\n") + (rest[-1:] not in (b"", b"\n"))
            self._files.append(_File(int(path.stem), len(data), lines))
        self._make_room(0)

    def append(self, update: Update) -> bool:
        """Gives whether it was written."""
        record = b"%s %s" % (update.kind.encode(), update.body)
        line = b"%08x %s\n" % (zlib.crc32(record), record)
        if len(line) > self._cap_bytes:
            self._dropped += 1
            self._report(f"one {update.kind} is larger than the whole queue; raise [mqtt] queue_mb")
            return False
        self._make_room(len(line))
        file = self._growing
        room_bytes = min(_FILE_BYTES, self._cap_bytes // 10) - len(line)
        if file is None or file.size > room_bytes or not os.access(self._path(file), os.F_OK):
            file = _File(self._next_number)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # Not synced: it outlives the process at once, and the kernel writes it out within a minute.
            with self._path(file).open("ab") as stream:
                stream.truncate(file.size)  # a full disk may have left half a line
                stream.write(line)
        except OSError as error:
            self._dropped += 1
            self._report(f"cannot write in {self.folder}: {error.strerror}; records are being lost")
            return False
        if file is not self._growing:
            self._files.append(file)
            self._growing, self._next_number = file, file.number + 1
        file.size, file.lines = file.size + len(line), file.lines + 1
        return True

    def first(self) -> Update | None:
        """The oldest record, if it can be read. Unlike `peek`, it changes nothing on disk."""
        with contextlib.suppress(OSError, IndexError), self._path(self._files[0]).open("rb") as stream:
            stream.seek(self._offset)
            return _parse(stream.readline())
        return None

    def peek(self, most: int) -> Batch | None:
        while self._files:
            head, lines, end = self._files[0], list[bytes](), self._offset
            with contextlib.suppress(OSError), self._path(head).open("rb") as stream:
                stream.seek(end)
                while len(lines) < min(most, head.lines) and end - self._offset < _BATCH_BYTES:
                    if not (line := stream.readline()):
                        break
                    lines.append(line)
                    end += len(line)
            if lines:
                return Batch([u for line in lines if (u := _parse(line))], head.number, end, len(lines))
            if head.lines:
                log.warning("queue: cannot read %d records in %s", head.lines, self._path(head))
            self._drop_head()
        return None

    def remove(self, batch: Batch) -> None:
        """`batch` has been delivered."""
        if not self._files or self._files[0].number != batch.number:  # the cap took it meanwhile
            return
        if damaged := batch.lines - len(batch.updates):
            log.warning("queue: skipped %d damaged records in %s", damaged, self._path(self._files[0]))
            self._dropped += damaged
        self._files[0].lines -= batch.lines
        self._offset = batch.end
        if self._files[0].lines > 0:
            self._write_cursor(batch.number, batch.end)
        else:
            self._drop_head()
        if not self._files:
            self._fault = None

    def health(self) -> QueueHealth:
        return {"records": len(self), "bytes": self._size(), "dropped": self._dropped, "fault": self._fault}

    def _size(self) -> int:
        return sum(file.size for file in self._files)

    def _path(self, file: _File) -> Path:
        return self.folder / f"{file.number:012}{_SUFFIX}"

    def _make_room(self, size: int) -> None:
        while self._size() + size > self._cap_bytes:
            self._report("it is full, so the oldest records are dropped; [mqtt] queue_mb sets its size")
            self._drop_head()

    def _drop_head(self) -> None:
        head = self._files.popleft()
        self._dropped += head.lines
        self._offset = 0
        if head is self._growing:
            self._growing = None
        with contextlib.suppress(OSError):  # at worst its records are sent again after a restart
            self._path(head).unlink()

    def _read_cursor(self) -> tuple[int, int]:
        try:
            found = re.fullmatch(rb"([0-9]{12}) ([0-9]{12})\n", (self.folder / "cursor").read_bytes())
        except OSError:
            found = None
        return (int(found[1]), int(found[2])) if found else (0, 0)

    def _write_cursor(self, number: int, offset: int) -> None:
        # In place, so that a whole replay dirties one page. Without it, records repeat but are not lost.
        with contextlib.suppress(OSError):
            descriptor = os.open(self.folder / "cursor", os.O_WRONLY | os.O_CREAT, 0o644)
            with os.fdopen(descriptor, "wb") as stream:
                stream.write(b"%012d %012d\n" % (number, offset))

    def _report(self, fault: str) -> None:
        if fault != self._fault:
            log.warning("queue: %s", fault)
        self._fault = fault


def _parse(line: bytes) -> Update | None:
    checksum, _, record = line.removesuffix(b"\n").partition(b" ")
    kind, _, body = record.partition(b" ")
    return Update(_KINDS[kind], body) if checksum == b"%08x" % zlib.crc32(record) and kind in _KINDS else None
