"""The hashes of settings and tables. They are part of the warehouse's format, and cannot change."""

import hashlib
import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa

from ...formats.arrow import Column, pc, text_bytes, to_numpy
from ...formats.blocks import in_blocks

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
    digest = hashlib.sha256()
    for block in in_blocks(column):
        digest.update(np.packbits(to_numpy(pc.is_null(block))).data)
    is_integer = pa.types.is_integer(column.type)
    if is_integer or pa.types.is_floating(column.type):
        for block in _present(column):
            digest.update(to_numpy(block).astype("<i8" if is_integer else "<f8").data)
        return digest.hexdigest()
    for block in _present(column):
        digest.update(to_numpy(pc.binary_length(block)).astype("<i4", copy=False).data)
    for part in (part for block in _present(column) for part in text_bytes(block)):
        digest.update(part.data)
    return digest.hexdigest()


def _present(column: Column) -> Iterator[Column]:
    found = (block.drop_null() if block.null_count else block for block in in_blocks(column))
    return filter(len, found)
