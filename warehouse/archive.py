"""The input files themselves, kept by their hash."""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.blocks import blocks, joined
from ..formats.reading import InputFile
from .connection import reading, rows
from .engine import ROW_GROUP, memory_capped

_MOST_BYTES_IN_OPEN_GROUP = 2**24
_PIECES_AT_ONCE, _PIECES_A_READING = 8, 24
_FILLING = """
INSERT INTO store.files (sha256, part, bytes, zstd) SELECT $1, $2 + range, 0, '' FROM range($3)
"""
_LAST_GROUP_IS_LARGE = f"""
SELECT 1 FROM store.files
WHERE rowid > (SELECT coalesce(max(rowid), -1) FROM store.files WHERE bytes = 0)
HAVING sum(bytes) > {_MOST_BYTES_IN_OPEN_GROUP}
"""
_NUMBERS = "SELECT part FROM store.files WHERE sha256 = ? AND bytes <> 0 ORDER BY part"
_PIECES = """
SELECT bytes, zstd FROM store.files
WHERE sha256 = ? AND part >= ? AND part < ? AND zstd <> '' ORDER BY part
"""


def pack(file: InputFile) -> pa.Table:
    """The file's pieces, as ``store_file`` takes them."""
    return file.compressed.append_column("sha256", pa.repeat(file.sha256, len(file.compressed)))


def is_archived(path: Path, file: InputFile) -> bool:
    with reading(path) as connection:
        return _has(connection, file.sha256)


def _has(connection: DuckDBPyConnection, sha256: str) -> bool:
    return bool(rows(connection, "SELECT 1 FROM store.files WHERE sha256 = ? LIMIT 1", sha256))


def store_file(connection: DuckDBPyConnection, packed: pa.Table) -> None:
    """Add a file, unless it is there.

    Whenever rows are added, DuckDB writes the last row group anew, which would be the whole
    archive, and until the commit it keeps all but full groups in memory. So empty parts fill up a
    group that has grown large. They take next to no space.
    """
    if _has(connection, sha256 := packed["sha256"][0].as_py()):
        return
    with memory_capped(connection) if len(packed) > _PIECES_AT_ONCE else nullcontext():
        for group, at in enumerate(blocks(len(packed), _PIECES_AT_ONCE)):
            numbers = group * ROW_GROUP + np.arange(count := len(packed[at]))
            connection.register("packed", packed[at].append_column("part", pa.array(numbers)))
            connection.execute("INSERT INTO store.files BY NAME SELECT * FROM packed")
            connection.unregister("packed")
            if len(packed) > _PIECES_AT_ONCE or rows(connection, _LAST_GROUP_IS_LARGE):
                connection.execute(_FILLING, [sha256, int(numbers[-1]) + 1, ROW_GROUP - count])


def load_file(path: Path, sha256: str, name: str) -> InputFile:
    with reading(path) as connection:
        numbers = [row["part"] for row in rows(connection, _NUMBERS, sha256)]
    # DuckDB keeps what it has read until the file is closed.
    ranges = pairwise([-(2**62), *numbers[_PIECES_A_READING::_PIECES_A_READING], 2**62])
    return InputFile(name, joined(own for at in ranges for own in _pieces(path, sha256, *at)))


def _pieces(path: Path, sha256: str, first: int, end: int) -> Iterator[pa.Buffer]:
    with reading(path) as connection:
        found = rows(connection, _PIECES, sha256, first, end)
    return (pa.decompress(piece["zstd"], piece["bytes"], "zstd") for piece in found)
