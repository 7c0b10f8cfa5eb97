"""The hashes of settings and tables. They are part of the warehouse's format, and cannot change."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.arrow import pc, text_bytes, to_numpy

_WORTH_THREADS = 1_000_000


def to_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False, allow_nan=False, default=str)


def hash_of(*values: Any) -> str:
    return hashlib.sha256(to_json(values).encode()).hexdigest()


def table_hash(table: pa.Table) -> str:
    """The hash of the columns' names and hashes. How Arrow holds the rows plays no part."""
    with ThreadPoolExecutor(4) as pool:
        hashes = (pool.map if table.nbytes > _WORTH_THREADS else map)(_column_hash, table.columns)
        return hash_of(table.num_rows, dict(zip(table.column_names, hashes, strict=True)))


def _column_hash(column: pa.ChunkedArray) -> str:
    """A bit for each null, then numbers as 8 bytes each, or texts as their lengths and bytes."""
    digest = hashlib.sha256(np.packbits(to_numpy(pc.is_null(column))).tobytes())
    present = column.drop_null() if column.null_count else column
    if len(present) == 0:
        return digest.hexdigest()
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        parts = [to_numpy(present).astype("<i8" if pa.types.is_integer(column.type) else "<f8")]
    else:
        lengths = to_numpy(pc.binary_length(present)).astype("<i4", copy=False)
        parts = [lengths, *text_bytes(present)]
    for part in parts:
        digest.update(part.data)
    return digest.hexdigest()
