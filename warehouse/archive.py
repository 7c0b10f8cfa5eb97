"""The input files themselves, kept by their hash."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.reading import InputFile
from .connection import reading, rows

_PART_BYTES = 2**23


def pack(file: InputFile) -> pa.Table:
    """The file's rows of ``store.files``."""
    view = memoryview(file.data)
    parts = [view[at : at + _PART_BYTES] for at in range(0, max(len(view), 1), _PART_BYTES)]
    with ThreadPoolExecutor(4) as pool:
        packed = list(pool.map(lambda part: pa.compress(part, "zstd", asbytes=True), parts))
    return pa.table(
        {
            "sha256": [file.sha256] * len(parts),
            "part": list(range(len(parts))),
            "bytes": [len(part) for part in parts],
            "zstd": pa.array(packed, pa.large_binary()),
        }
    )


def store_file(connection: DuckDBPyConnection, packed: pa.Table) -> None:
    query = "SELECT 1 FROM store.files WHERE sha256 = ? LIMIT 1"
    if not rows(connection, query, packed["sha256"][0].as_py()):
        connection.register("packed", packed)
        connection.execute("INSERT INTO store.files BY NAME SELECT * FROM packed")
        connection.unregister("packed")


def load_file(path: Path, sha256: str, name: str) -> InputFile:
    with reading(path) as connection:
        query = "SELECT bytes, zstd FROM store.files WHERE sha256 = ? ORDER BY part"
        parts = rows(connection, query, sha256)
    data = b"".join(pa.decompress(p["zstd"], p["bytes"], "zstd", asbytes=True) for p in parts)
    return InputFile(name, data)
