"""Rows sorted by text. Arrow's own sort and take are several times slower on millions of ids."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa

from ..methods.arrays import Ints
from .arrow import Column, pc, text_bytes, to_numpy
from .blocks import blocks, in_blocks, release_pages, taken

_LONGEST = 64
# Each block of a merged table is found by so many of its texts.
_PROBES = 100
_MANY = 50_000


def sort_order(column: Column) -> Ints:
    """The stable order of a column of texts, by their bytes."""
    keys = _keys(column)
    if keys is not None:
        key, span = keys
        bits = len(column).bit_length()
        if span << bits <= 2**64:
            # With the row in the low bits, a plain sort will do, and that is the fastest there is.
            key <<= np.uint64(bits)
            key |= np.arange(key.size, dtype=np.uint64)
            key.sort()
            key &= np.uint64(2**bits - 1)
            return key.view(np.int64)
        order = np.argsort(key)
        if np.diff(key[order]).all():
            return order
    return to_numpy(pc.sort_indices(column)).astype(np.intp)


def is_sorted(column: Column, *, strictly: bool = False) -> bool:
    follows = pc.less if strictly else pc.less_equal
    pairs = zip(in_blocks(column[:-1]), in_blocks(column[1:]), strict=True)
    return all(pc.all(follows(a, b), min_count=0).as_py() for a, b in pairs)


def merged(table: pa.Table, counts: Sequence[int], key: str) -> Iterator[pa.Table]:
    """The table in the order of a column of texts, about a block at a time.

    Its first so many rows are in that order already, and so are those of each further count.
    """
    column, wanted = table[key], len(list(blocks(table.num_rows)))
    step = max(table.num_rows // (wanted * _PROBES), 1)
    probes = sorted(taken(column, np.arange(0, table.num_rows, step)).to_pylist())
    bounds = [probes[len(probes) * k // wanted] for k in range(1, wanted)]
    cuts = []
    for start, end in pairwise([0, *accumulate(counts)]):
        inner = (bisect_left(column, own, start, end, key=pa.StringScalar.as_py) for own in bounds)
        cuts.append([start, *inner, end])
        release_pages()
    for k in range(wanted):
        block = pa.concat_tables([table.slice(own[k], own[k + 1] - own[k]) for own in cuts])
        yield take_rows(block.combine_chunks(), sort_order(block[key]))
        release_pages()


def take_rows(table: pa.Table, at: np.ndarray) -> pa.Table:
    """``table.take(at)``, but quicker."""
    if at.size == table.num_rows and np.array_equal(at, np.arange(at.size)):
        return table
    if at.size < max(_MANY, table.num_rows // 2):
        return taken(table, at)
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        columns = list(pool.map(lambda column: _take(column, at), table.columns))
    return pa.table(columns, names=table.column_names)


def _take(column: pa.ChunkedArray, at: np.ndarray) -> Column:
    plain = column.type == pa.string() and not column.null_count
    shortest, width = _lengths(column) if plain else (0, 0)
    if shortest < width or not 0 < width * at.size < 2**31:
        return column.take(at)
    # Texts of one length can be fetched without looking up where each begins.
    data = np.concatenate(text_bytes(column)).view(f"V{width}").take(at)
    offsets = np.arange(0, (at.size + 1) * width, width, dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), at.size, [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    )


def _keys(column: Column) -> tuple[np.ndarray, int] | None:
    """Numbers that sort as the texts' first bytes do, and a bound on them.

    Each byte is a digit, whose base is the range of the bytes in that place.
    """
    shortest, width = _lengths(column)
    if not 0 < width <= _LONGEST:
        return None
    if shortest < width:
        if (least := min(int(part.min()) for part in text_bytes(column) if part.size)) == 0:
            return None
        column = pc.ascii_rpad(column, width, chr(min(least, 128) - 1))
    parts = [np.ascontiguousarray(part.reshape(-1, width).T) for part in text_bytes(column)]
    low = np.min([part.min(axis=1) for part in parts], axis=0)
    base = [
        int(high) - int(own) + 1
        for high, own in zip(np.max([part.max(axis=1) for part in parts], axis=0), low, strict=True)
    ]
    fitting = max(k for k in range(width + 1) if math.prod(base[:k]) < 2**64)
    key, start = np.zeros(len(column), dtype=np.uint64), 0
    for part in parts:
        own = key[start : (start := start + part.shape[1])]
        for place in (k for k in range(fitting) if base[k] > 1):
            own *= np.uint64(base[place])
            own += part[place] - low[place]
    return key, math.prod(base)


def _lengths(column: Column) -> tuple[int, int]:
    found = pc.min_max(pc.binary_length(column)).as_py()
    return found["min"] or 0, found["max"] or 0
