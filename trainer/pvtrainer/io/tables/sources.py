"""From what the user names (files, folders, patterns, archives) to the files inside."""

import glob
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Literal, cast

from pvedge.errors import InputError
from pvedge.files import read_limited
from pvtrainer.io.limits import (
    INFLATION_FROM_BYTES,
    MAX_BYTES,
    MAX_INFLATION,
    MAX_WORKBOOK_BYTES,
    SMALLER,
    Budget,
)
from pvtrainer.io.wording import printable

_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".log", ".xls", ".xlsx", ".xlsm", ".parquet", ".pq")
_ARCHIVES = (".gz", ".zip")
_JSON = (".json", ".jsonl", ".ndjson")
_MAX_DEPTH = 3
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError)


@dataclass(frozen=True)
class Source:
    """One file's bytes. It is `named` if the user asked for this very file, and not for its folder."""

    name: str
    opener: Callable[[], IO[bytes]]
    size_bytes: int
    named: bool
    kind: Literal["text", "workbook", "parquet"] = "text"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGE:
            raise InputError(f"{self.name}: the archive is damaged or cut short; fetch it again") from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot read the file: {error.strerror or error}") from None


def expand(paths: Sequence[Path]) -> list[Path]:
    """Every file that the paths stand for, each once. Windows' shells leave patterns to the program."""
    files: dict[Path, Path] = {}
    for path in paths:
        matches = [path]
        if not path.exists():
            matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
            if not matches:
                raise InputError(f"{printable(str(path))}: no such file; check the name and the folder")
        for match in matches:
            for file in _in_folder(match) if match.is_dir() else [match]:
                files.setdefault(file.resolve(), file)
    return list(files.values())


def find_sources(paths: Sequence[Path], budget: Budget) -> list[Source]:
    sources: list[Source] = []
    for path in expand(paths):
        name = printable(str(path))
        if path.is_file():
            source = Source(name, partial(_open_file, path), path.stat().st_size, path in paths)
        else:  # a pipe can be read only once
            data = read_limited(path, MAX_BYTES, "history")
            source = Source(name, partial(io.BytesIO, data), len(data), named=True)
        sources += _unpack(source, budget, 0)
    return sources


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _in_folder(folder: Path) -> list[Path]:
    files = sorted(
        file for file in folder.rglob("*") if _is_data(file.relative_to(folder)) and file.is_file()
    )
    files = [file for file in files if not _is_json(file)] or files
    if not files:
        raise InputError(
            f"{printable(str(folder))}: the folder holds no CSV, xlsx, JSON, Parquet, gzip or zip file"
        )
    return files


def _is_data(path: PurePath) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return not hidden and path.suffix.lower() in _SUFFIXES + _ARCHIVES + _JSON


def _is_json(path: PurePath) -> bool:
    """Beside other tables, such a file is some program's settings or a forecast, and is read only by name."""
    return path.suffix.lower() in _JSON


def _unpack(source: Source, budget: Budget, depth: int) -> Iterator[Source]:
    """A file's first bytes say what it is: portals give CSV files the ending .xls, and the reverse."""
    if depth > _MAX_DEPTH:
        raise InputError(f"{source.name}: archives nested more than {_MAX_DEPTH} deep; unpack it first")
    replace(budget).spend(source.name, size_bytes=source.size_bytes)
    with source.open() as stream:
        magic = stream.read(4)
    if magic.startswith(b"\x1f\x8b"):
        yield from _unpack(_gunzipped(source, budget), budget, depth + 1)
    elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
        yield from _unzipped(source, budget, depth)
    elif magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{source.name}: an old or locked Excel file; save it as .xlsx or CSV")
    else:
        budget.spend(source.name, size_bytes=source.size_bytes, files=1)
        yield replace(source, kind="parquet" if magic == b"PAR1" else "text")


def _gunzipped(source: Source, budget: Budget) -> Source:
    def opener() -> IO[bytes]:
        with source.open() as stream:
            return cast(IO[bytes], gzip.GzipFile(fileobj=io.BytesIO(stream.read())))

    # The size that a gzip file states wraps at 4 GB and covers only its last member, so count.
    inner, trial = replace(source, opener=opener), replace(budget)
    with inner.open() as stream:
        packed = cast(gzip.GzipFile, stream).fileobj
        assert isinstance(packed, io.BytesIO)
        while block := stream.read(1 << 22):
            trial.spend(source.name, size_bytes=len(block))
            if stream.tell() > max(INFLATION_FROM_BYTES, MAX_INFLATION * packed.tell()):
                inflates = f"it unpacks to over {MAX_INFLATION} times its size, as no history does"
                raise InputError(f"{source.name}: too large: {inflates}; export it again")
    return replace(inner, size_bytes=trial.size_bytes - budget.size_bytes)


def _unzipped(source: Source, budget: Budget, depth: int) -> Iterator[Source]:
    with source.open() as stream:
        archive = zipfile.ZipFile(io.BytesIO(stream.read()))
    # zipfile never gives more than a member's stated size, so that can be trusted.
    if "xl/workbook.xml" in archive.namelist():
        size_bytes = sum(member.file_size for member in archive.infolist())
        if size_bytes > MAX_WORKBOOK_BYTES:
            limit = f"the limit for a workbook is {MAX_WORKBOOK_BYTES / 1e6:g} MB, unpacked"
            raise InputError(f"{source.name}: too large: {limit}; save it as CSV, or {SMALLER}")
        budget.spend(source.name, size_bytes=size_bytes, files=1)
        yield replace(source, kind="workbook")
        return
    members = [m for m in archive.infolist() if not m.is_dir() and _is_data(PurePath(m.filename))]
    members = [m for m in members if not _is_json(PurePath(m.filename))] or members
    if not members:
        raise InputError(f"{source.name}: the archive holds no CSV, xlsx or Parquet file; save it as one")
    replace(budget).spend(source.name, size_bytes=sum(m.file_size for m in members), files=len(members))
    for member in sorted(members, key=lambda member: member.filename):
        name = f"{source.name}/{printable(member.filename)}"
        if member.flag_bits & 1:
            raise InputError(f"{name}: is locked with a password; unpack it first")
        inner = Source(name, partial(archive.open, member), member.file_size, named=False)
        yield from _unpack(inner, budget, depth + 1)
