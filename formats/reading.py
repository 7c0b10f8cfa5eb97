"""One reader for frames, samples, returns and totals. A file is known by its content."""

import gzip
import hashlib
import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Self

import pyarrow as pa

from ..errors import InputError, SamplewrightError, first_few
from ..schemas.survey.fields import name_key
from ..schemas.survey.reading import Reading
from .cleaning import clean, clean_text, renamed
from .delimited import read_delimited
from .systems import SYSTEMS, apply_system, short_names
from .table import MAX_FILE_BYTES, TextTable, check_unpacked
from .typed import read_parquet, read_statistical
from .workbooks import read_workbook

_SIGNATURES = {
    b"PAR1": "parquet",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\x1f\x8b": "gzip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"<stata_dta>": "stata",
    bytes(12) + b"\xc2\xea\x81\x60": "sas",
    b"HEADER RECORD*******LIB": "sas_transport",
}
_TABLES = (
    ".csv .tsv .tab .txt .dat .parquet .xlsx .xlsm .xls .ods .sav .zsav .dta .sas7bdat .xpt .gz"
)
_DEEPEST = 2
_PART_BYTES = 2**23


@dataclass(frozen=True)
class InputFile:
    """A file's bytes. They are read once, so that what is hashed is what is parsed."""

    name: str
    data: bytes

    @classmethod
    def read(cls, path: Path, folder: Path) -> Self:
        """The name is relative to ``folder`` if the file lies in it."""
        path = path.absolute()
        name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)
        try:
            if (before := path.stat()).st_size > MAX_FILE_BYTES:
                raise InputError(f"{name} is above the limit of {MAX_FILE_BYTES // 2**30} GB.")
            data, after = path.read_bytes(), path.stat()
            if path.is_file() and (before.st_size, before.st_mtime) != (len(data), after.st_mtime):
                raise InputError(
                    f"{name} changed while it was read.", hint="Try again when it is whole."
                )
            return cls(name, data)
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}.",
                hint="A path in the survey file is relative to that file, and --round "
                "fills its {round}.",
            ) from None

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @cached_property
    def compressed(self) -> list[tuple[int, bytes]]:
        """The file in parts, each with its length and in Zstandard."""
        view = memoryview(self.data)
        parts = (view[at : at + _PART_BYTES] for at in range(0, max(len(view), 1), _PART_BYTES))
        return [(len(part), pa.compress(part, "zstd", asbytes=True)) for part in parts]


def read_table(
    file: InputFile,
    reading: Reading,
    expected: Sequence[str] = (),
    system: str | None = None,
) -> TextTable:
    """The file's table. The ``expected`` columns help to find its header, sheet and member."""
    return _Reader(reading, expected, system).read(file)


class _Reader:
    def __init__(self, reading: Reading, expected: Sequence[str], system: str | None) -> None:
        self._reading = reading
        self._system = SYSTEMS[system] if system else None
        self._expected = {name_key(name) for name in expected}
        self._rename = {name_key(old): new for old, new in reading.rename.items()}

    def read(self, file: InputFile) -> TextTable:
        try:
            table = clean(self._only(self._tables(file.data, file.name, 0), file.name))
        except (SamplewrightError, MemoryError):
            raise
        except Exception as error:
            # Each library has errors of its own for a damaged file.
            raise InputError(
                f"{file.name} is damaged, cut short or protected by a password.",
                details=f"  {type(error).__name__}: {error!s:.300}",
                hint="Export or copy it again.",
            ) from None
        table = renamed(table, self._new_names(table.names).__getitem__)
        table = table.noting(
            **self._reading.model_dump(include={"decimal", "date_order"}, exclude_none=True)
        )
        return apply_system(table, self._system) if self._system else table

    def _new_names(self, names: Sequence[str]) -> dict[str, str]:
        return {
            name: self._rename.get(name_key(name))
            or (name if name_key(name) in self._expected else None)
            or self._rename.get(name_key(short), short)
            for name, short in short_names(names, self._system).items()
        }

    def _recognise(self, cells: Sequence[str]) -> int:
        names = self._new_names([clean_text(cell) for cell in cells if len(cell) < 500])
        return len(self._expected & {name_key(name) for name in names.values()})

    def _tables(self, data: bytes, source: str, depth: int) -> list[TextTable]:
        kind = next((kind for mark, kind in _SIGNATURES.items() if data.startswith(mark)), None)
        if (
            kind is None
            and len(data) > 3
            and 104 <= data[0] <= 115
            and data[1:3] in (b"\1\1", b"\2\1")
        ):
            kind = "stata"
        if kind in ("zip", "gzip") and depth > _DEEPEST:
            raise InputError(f"{source} has archives within archives.", hint="Unpack it first.")
        match kind:
            case None:
                return [read_delimited(data, source, self._reading, self._recognise)]
            case "parquet":
                return [read_parquet(data, source, self._reading)]
            case "workbook":
                return read_workbook(data, source, self._reading, self._recognise)
            case "gzip":
                inner = _gunzip(data, source)
                return [t.noting(archive="gzip") for t in self._tables(inner, source, depth + 1)]
            case "zip":
                return self._zipped(data, source, depth)
        return [read_statistical(data, source, self._reading, kind)]

    def _zipped(self, data: bytes, source: str, depth: int) -> list[TextTable]:
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_unpacked(sum(part.file_size for part in archive.infolist()), source, len(data))
        names = archive.namelist()
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
            return read_workbook(data, source, self._reading, self._recognise)
        wanted = self._reading.archive_member
        members = [
            name
            for name, path in zip(names, map(PurePosixPath, names), strict=True)
            if (wanted in (name, path.name) if wanted else path.suffix.lower() in _TABLES.split())
            and not path.name.startswith(".")
        ]
        if not members:
            raise InputError(
                f"{source} holds no {wanted or 'table'}.",
                details=f"  It holds {first_few(names, 10) or 'nothing'}.",
            )
        tables, failures = [], []
        for name in members:
            try:
                found = self._tables(archive.read(name), f"{source}/{name}", depth + 1)
                tables += [table.noting(archive="zip", archive_member=name) for table in found]
            except InputError as error:
                # An export holds notes beside its tables. A table that fails must not vanish.
                if PurePosixPath(name).suffix.lower() != ".txt" or len(members) == 1:
                    failures.append(error)
        if failures:
            raise failures[0]
        return tables

    def _only(self, tables: list[TextTable], source: str) -> TextTable:
        """The one table of several that has the most expected columns."""
        if not tables:
            raise InputError(f"{source} is empty.")
        known = [self._recognise(table.names) for table in tables]
        best = [table for table, count in zip(tables, known, strict=True) if count == max(known)]
        best = [table for table in best if len(table)] or best[:1]
        if len(best) > 1:
            in_zip = len({table.detected.get("archive_member") for table in best}) > 1
            key = "archive_member" if in_zip else "sheet"
            raise InputError(
                f"{source} holds {len(best)} tables that could be meant.",
                details=f"  {first_few([table.detected[key] for table in best], 10)}",
                hint=f"Set {key} in the survey file to one of them.",
            )
        return best[0]


def _gunzip(data: bytes, source: str) -> bytes:
    """gzip does not say how much it holds, so it is measured before any of it is kept."""
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while part := stream.read(2**24):
            check_unpacked(size := size + len(part), source, packed=len(data))
    return gzip.decompress(data)
