"""The input files themselves, kept by their hash."""

from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.reading import InputFile
from .connection import reading, rows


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
    if not _has(connection, packed["sha256"][0].as_py()):
        connection.register("packed", packed)
        connection.execute("INSERT INTO store.files BY NAME SELECT * FROM packed")
        connection.unregister("packed")


def load_file(path: Path, sha256: str, name: str) -> InputFile:
    with reading(path) as connection:
        query = "SELECT bytes, zstd FROM store.files WHERE sha256 = ? ORDER BY part"
        parts = rows(connection, query, sha256)
    data = b"".join(pa.decompress(p["zstd"], p["bytes"], "zstd", asbytes=True) for p in parts)
    return InputFile(name, data)
