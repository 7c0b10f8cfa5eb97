"""The input files themselves, kept by their hash."""

from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.reading import InputFile
from .connection import reading, rows

_ROW_GROUP = 122_880
_MOST_BYTES_IN_OPEN_GROUP = 2**24
_FILLING = f"""
INSERT INTO store.files (sha256, part, bytes, zstd)
SELECT $1, $2 + range, 0, '' FROM range({_ROW_GROUP} - $3)
WHERE (SELECT sum(bytes) FROM store.files WHERE rowid >= $4) > {_MOST_BYTES_IN_OPEN_GROUP}
"""


def pack(file: InputFile) -> pa.Table:
    """The file's rows of ``store.files``."""
    lengths, parts = zip(*file.compressed, strict=True)
    return pa.table(
        {
            "sha256": [file.sha256] * len(parts),
            "part": list(range(len(parts))),
            "bytes": lengths,
            "zstd": pa.chunked_array([pa.array([part], pa.large_binary()) for part in parts]),
        }
    )


def is_archived(path: Path, file: InputFile) -> bool:
    with reading(path) as connection:
        return _has(connection, file.sha256)


def _has(connection: DuckDBPyConnection, sha256: str) -> bool:
    return bool(rows(connection, "SELECT 1 FROM store.files WHERE sha256 = ? LIMIT 1", sha256))


def store_file(connection: DuckDBPyConnection, packed: pa.Table) -> None:
    """Add a file, unless it is there.

    Whenever rows are added, DuckDB writes the last row group anew, which would be the whole
    archive. So empty parts fill up a group that has grown large. They take next to no space.
    """
    if _has(connection, sha256 := packed["sha256"][0].as_py()):
        return
    connection.register("packed", packed)
    connection.execute("INSERT INTO store.files BY NAME SELECT * FROM packed")
    connection.unregister("packed")
    count = rows(connection, "SELECT count(*) AS n FROM store.files")[0]["n"]
    if in_group := count % _ROW_GROUP:
        connection.execute(_FILLING, [sha256, packed.num_rows, in_group, count - in_group])


def load_file(path: Path, sha256: str, name: str) -> InputFile:
    with reading(path) as connection:
        query = "SELECT bytes, zstd FROM store.files WHERE sha256 = ? AND zstd <> '' ORDER BY part"
        parts = rows(connection, query, sha256)
    data = b"".join(pa.decompress(p["zstd"], p["bytes"], "zstd", asbytes=True) for p in parts)
    return InputFile(name, data)
