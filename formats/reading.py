"""One reader for frames, samples, returns and totals. A file is known by its content."""

import gzip
import hashlib
import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Self

import pyarrow as pa

from ..errors import InputError, SamplewrightError, first_few
from .blocks import Content, blocks, stacked
from .cleaning import renamed
from .delimited import read_delimited
from .encodings import to_utf8
from .fixed_width import read_fixed_width
from .foreign import NotATableError, refuse_binary, refuse_text, refuse_zipped
from .request import Request
from .skipped_rows import without_skipped_rows
from .systems import apply_system, option_columns, with_several_answers
from .table import MAX_FILE_BYTES, TextTable, check_lines, check_unpacked
from .table_choice import choose_table
from .typed import read_arrow, read_parquet, read_statistical
from .workbooks import read_workbook

# The keys that say how cells become numbers and dates, which is done later.
_FOR_VALUES = {"decimal", "signs", "zero", "date_order", "earliest_year"}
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
TABLE_ENDINGS = (
    *(".csv", ".tsv", ".tab", ".txt", ".dat", ".parquet", ".xlsx", ".xlsm", ".xls", ".ods"),
    *(".sav", ".zsav", ".dta", ".sas7bdat", ".xpt", ".gz"),
)
_DEEPEST = 2
_PIECE_BYTES = 2**23


@dataclass(frozen=True)
class InputFile:
    """A file's bytes. They are read once, so that what is hashed is what is parsed.

    A data frame has its ``cells``, and bytes that only tell it from others.
    """

    name: str
    data: Content
    cells: pa.Table | None = None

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
                hint="Name one file here. Only frame.file and the keys named files take a pattern."
                if "*" in path.name
                else "A path in the survey file is relative to that file, and --round "
                "fills its {round}.",
            ) from None

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        for piece in self._pieces():
            digest.update(piece)
        return digest.hexdigest()

    @cached_property
    def compressed(self) -> pa.Table:
        """A row for each piece of the file, with its ``bytes`` and its content in ``zstd``."""

        def row(piece: memoryview) -> pa.Table:
            packed = pa.array([pa.compress(piece, "zstd", asbytes=True)], pa.large_binary())
            return pa.table({"bytes": [len(piece)], "zstd": packed})

        return stacked(map(row, self._pieces()))

    def _pieces(self) -> Iterator[memoryview]:
        return (memoryview(self.data)[at] for at in blocks(len(self.data), _PIECE_BYTES))


def read_table(file: InputFile, request: Request) -> TextTable:
    """The file's table."""
    try:
        if file.cells is None:
            tables = _tables(bytes(file.data), file.name, request, 0)
        else:
            tables = [read_arrow(file.cells, file.name, request.reading)]
        table = choose_table(tables, file.name, request)
    except (SamplewrightError, MemoryError):
        raise
    except Exception as error:
        # Each library has errors of its own for a damaged file.
        raise InputError(
            f"{file.name} is damaged, cut short or protected by a password.",
            details=f"  {type(error).__name__}: {error!s:.300}",
            hint="Export or copy it again.",
        ) from None
    reading, names = request.reading, request.new_names(table.names)
    given, table = table, renamed(table, names.__getitem__)
    table = table.noting(**reading.model_dump(include=_FOR_VALUES, exclude_defaults=True))
    if not request.first_reader:
        table = without_skipped_rows(table, reading.skip_rows, request.id)
        table = table.noting(reader=request.reader, **_about_columns(given, names, request))
    return apply_system(table, request.system) if request.system else table


def _about_columns(table: TextTable, names: dict[str, str], request: Request) -> dict[str, object]:
    """What later stages must know of an export's columns, by their new names."""
    found: dict[str, object] = {}
    if "joined" in table.detected:
        found["joined"] = [names[name] for name in table.detected["joined"] if name in names]
    if request.format:
        found["system"] = request.format
        if options := option_columns(table):
            found["options"] = {names[own]: names[question] for own, question in options.items()}
            found["several_answers"] = [names[own] for own in with_several_answers(table, options)]
    return found


def kind_of(data: bytes) -> str | None:
    """The format that a file's first bytes show, or None for a text."""
    kind = next((kind for mark, kind in _SIGNATURES.items() if data.startswith(mark)), None)
    if kind is None and len(data) > 3 and 104 <= data[0] <= 115 and data[1:3] in (b"\1\1", b"\2\1"):
        kind = "stata"
    return kind


def _tables(data: bytes, source: str, request: Request, depth: int) -> list[TextTable]:
    kind = kind_of(data)
    if kind in ("zip", "gzip") and depth > _DEEPEST:
        raise InputError(f"{source} has archives within archives.", hint="Unpack it first.")
    match kind:
        case None:
            return _of_text(data, source, request)
        case "parquet":
            return [read_parquet(data, source, request.reading)]
        case "workbook":
            return read_workbook(data, source, request)
        case "gzip":
            inner = _tables(gunzip(data, source), source, request, depth + 1)
            return [table.noting(archive="gzip") for table in inner]
        case "zip":
            return _zipped(data, source, request, depth)
    return [read_statistical(data, source, request, kind)]


def _of_text(data: bytes, source: str, request: Request) -> list[TextTable]:
    if not request.first_reader:
        refuse_binary(data, source)
        check_lines(data, source)
    data, encoding, guessed = to_utf8(data, source, request.reading.encoding)
    data = data.removesuffix(b"\x1a")
    if not request.first_reader:
        refuse_text(data, source)
    if request.layout and not source.lower().endswith((".csv", ".tsv", ".tab")):
        tables = read_fixed_width(data, source, request.layout, request)
    else:
        tables = [read_delimited(data, source, request)]
    told = [f"{source} is not Unicode and was read as {encoding}. If not, set encoding."]
    return [table.noting(*(told if guessed else ()), encoding=encoding) for table in tables]


def _zipped(data: bytes, source: str, request: Request, depth: int) -> list[TextTable]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_unpacked(sum(part.file_size for part in archive.infolist()), source, len(data))
    names = archive.namelist()
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
        return read_workbook(data, source, request)
    refuse_zipped(names, source)
    wanted = request.reading.archive_member
    paths = {name: PurePosixPath(name) for name in names if PurePosixPath(name).name[:1] != "."}
    usual = [name for name, path in paths.items() if path.suffix.lower() in TABLE_ENDINGS]
    members = (
        [name for name, path in paths.items() if wanted in (name, path.name)] if wanted else usual
    )
    if not members:
        raise InputError(
            f"{source} holds no {wanted or 'table'}.",
            details=f"  It holds {first_few(names, 10) or 'nothing'}.",
        )
    tables = []
    for name in dict.fromkeys([*members, *(usual if request.follows_links else ())]):
        try:
            found = _tables(archive.read(name), f"{source}/{name}", request, depth + 1)
        except InputError as error:
            # An export holds notes beside its tables. A table that fails must not vanish.
            notes = (".txt", ".dat") if isinstance(error, NotATableError) else (".txt",)
            if name in members and (paths[name].suffix.lower() not in notes or len(members) == 1):
                raise
            continue
        aside = {} if name in members else {"aside": True}
        tables += [table.noting(archive="zip", archive_member=name, **aside) for table in found]
    return tables


def gunzip(data: bytes, source: str) -> bytes:
    """gzip does not say how much it holds, so it is measured before any of it is kept."""
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while part := stream.read(2**24):
            check_unpacked(size := size + len(part), source, packed=len(data))
    return gzip.decompress(data)
