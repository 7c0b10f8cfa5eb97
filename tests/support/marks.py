"""Values that no survey has by chance, and a search for them in whatever a file may hold."""

import base64
import binascii
import contextlib
import re
import struct

import duckdb
import pyarrow as pa


def in_bytes(marks, data):
    """The marks that occur as text, as a stored double, or within base64."""
    forms = [data]
    for text in re.findall(rb"(?:[A-Za-z0-9+/]{8,}(?:\\n|\n)?)+={0,2}", data):
        with contextlib.suppress(binascii.Error):
            forms.append(base64.b64decode(re.sub(rb"\\n|\n", b"", text) + b"=="))
    return {mark for mark in marks for sign in _signs(mark) if any(sign in f for f in forms)}


def in_folder(marks, folder, leaving_out=()):
    """Each mark that is in a file below a folder, with that file's name."""
    files = (p for p in folder.rglob("*") if p.is_file() and not {*p.parts} & {*leaving_out})
    return {(mark, path.name) for path in files for mark in in_bytes(marks, path.read_bytes())}


def in_warehouse(marks, path):
    """DuckDB compresses, so every table and archived file is decoded, besides the raw bytes."""
    found = in_bytes(marks, path.read_bytes())
    with duckdb.connect(str(path), read_only=True) as connection:
        tables = connection.sql("SELECT table_name FROM duckdb_tables()").fetchall()
        for (table,) in tables:
            found |= in_bytes(
                marks, repr(connection.sql(f"FROM store.{table}").fetchall()).encode()
            )
        parts = connection.sql("SELECT bytes, zstd FROM store.files WHERE zstd <> ''")
        for size, packed in parts.fetchall():
            found |= in_bytes(marks, pa.decompress(packed, size, "zstd", asbytes=True))
    return found


def _signs(mark):
    yield mark.encode()
    with contextlib.suppress(ValueError):
        yield struct.pack("<d", float(mark))
        yield struct.pack(">d", float(mark))
