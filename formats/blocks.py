"""Long columns, worked on block by block, and kept in a scratch file where memory would not do.

What lies in a scratch file is still an ordinary array or table, so any code can read it. Code that
goes through it with ``blocks`` has only one block in memory at a time.
"""

import errno
import itertools
import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, TypeAlias

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .arrow import Column, chunks, pc, text_bytes, texts, to_numpy

# Eight of DuckDB's row groups. The hash of a column needs a multiple of 8.
BLOCK_ROWS = 983_040
MOST_BYTES_IN_MEMORY = 2**27
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)

Content: TypeAlias = "bytes | mmap.mmap"
# A table, a column or an array.
Rows: TypeAlias = Any

_mapped: "weakref.WeakValueDictionary[int, mmap.mmap]" = weakref.WeakValueDictionary()


class NoRoomError(InputError):
    """A scratch file cannot be written, which says nothing of the data."""


def blocks(count: int, step: int | None = None) -> Iterator[slice]:
    """The blocks of so many rows. No rows make one empty block."""
    step = step or BLOCK_ROWS
    for start in range(0, max(count, 1), step):
        yield slice(start, min(start + step, count))
        release_pages()


def in_blocks(rows: Rows) -> Iterator[Rows]:
    return iter([rows]) if len(rows) <= BLOCK_ROWS else (rows[at] for at in blocks(len(rows)))


def blockwise(values: Callable[[slice], np.ndarray], count: int) -> np.ndarray:
    """An array of ``count`` rows, from a function that gives a block's. It may be read-only."""
    if count <= BLOCK_ROWS:
        return values(slice(0, count))
    found = map(values, blocks(count))
    first = next(found)
    pieces = (np.ascontiguousarray(own).data for own in itertools.chain([first], found))
    return np.frombuffer(joined(pieces), first.dtype)


def counting(count: int, first: int = 0) -> np.ndarray:
    """``first + np.arange(count)``."""
    return blockwise(lambda at: np.arange(first + at.start, first + at.stop), count)


def anywhere(test: Callable[[Column], Any], column: Column) -> bool:
    """Whether one of Arrow's tests holds for some cell."""
    return any(pc.any(test(block)).as_py() for block in in_blocks(column))


def has_byte(column: Column, sign: str) -> bool:
    """Whether some text has this ASCII sign, which is far quicker to see than where."""
    parts = (part for block in in_blocks(column) for part in text_bytes(block))
    return any((part == ord(sign)).any() for part in parts)


def has_one_length(column: Column) -> bool:
    """Whether all texts have as many bytes as the first."""
    first = pc.binary_length(column[0])
    return not anywhere(lambda own: pc.not_equal(pc.binary_length(own), first), column)


def is_among(column: Column, values: "Sequence[str] | Column") -> np.ndarray:
    """Which of a column's texts are among some others."""
    given = values if isinstance(values, pa.Array | pa.ChunkedArray) else texts(values)
    others = pa.concat_arrays([texts([]), *chunks(given)])
    return blockwise(lambda at: to_numpy(pc.is_in(column[at], others)), len(column))


def distinct(column: Column) -> Column:
    """A column's values, each once, in the order in which they first occur."""
    found = [pc.unique(block) for block in in_blocks(column)]
    return found[0] if len(found) == 1 else pc.unique(pa.chunked_array(found))


def taken(rows: Rows, at: np.ndarray) -> Rows:
    """``rows.take(at)``, which by itself would first put all of Arrow's chunks together."""
    if len(rows) <= BLOCK_ROWS or at.size == 0:
        return rows[:BLOCK_ROWS].take(at)
    if (at[1:] < at[:-1]).any():
        if 2 * at.size > len(rows):
            return rows.take(at)
        rising, back = np.unique(at, return_inverse=True)
        return taken(rows, rising).take(back)
    if isinstance(rows, pa.Table):
        return pa.table([taken(column, at) for column in rows.columns], rows.column_names)
    found, start = [], 0
    for chunk in rows.chunks if isinstance(rows, pa.ChunkedArray) else in_blocks(rows):
        first, end = np.searchsorted(at, [start, start + len(chunk)])
        found.append(chunk.take(at[first:end] - start))
        start += len(chunk)
        release_pages()
    assert at[0] >= 0 and at[-1] < start
    if isinstance(rows, np.ndarray):
        return np.concatenate(found)
    whole = pa.chunked_array(found)
    return whole if isinstance(rows, pa.ChunkedArray) else whole.combine_chunks()


def joined(pieces: Iterable[Any]) -> Content:
    """Some bytes end to end."""
    held, rest = _as_many_as_fit(pieces, lambda piece: memoryview(piece).nbytes)
    if rest is None:
        return b"".join(held)
    with _scratch_file() as file:
        for piece in rest:
            file.write(piece)
        return _map(file)


def stacked(tables: Iterable[pa.Table]) -> pa.Table:
    """One or more tables with the same columns, end to end."""
    held, rest = _as_many_as_fit(tables, lambda table: table.nbytes)
    if rest is None:
        return pa.concat_tables(held)
    with _scratch_file() as file:
        with pa.ipc.new_stream(file, held[0].schema) as writer:
            for table in rest:
                writer.write_table(table)
        mapped, batches = _map(file), []
    for batch in pa.ipc.open_stream(pa.py_buffer(mapped)):
        batches.append(batch)
        release_pages()
    return pa.Table.from_batches(batches)


def release_pages() -> None:
    """Give the system back what has been read of the scratch files. It is read again if needed."""
    if hasattr(mmap, "MADV_DONTNEED"):
        for own in _mapped.valuerefs():
            if (mapped := own()) is not None:
                mapped.madvise(mmap.MADV_DONTNEED)


def _as_many_as_fit(
    items: Iterable[Any], size: Callable[[Any], int]
) -> tuple[list[Any], Iterator[Any] | None]:
    """The first items, and unless those are all, a way through all that empties that list."""
    held, total, waiting = [], 0, iter(items)

    def everything() -> Iterator[Any]:
        while held:
            yield held.pop(0)
        yield from waiting

    for item in waiting:
        held.append(item)
        if (total := total + size(item)) > MOST_BYTES_IN_MEMORY:
            return held, everything()
    return held, None


@contextmanager
def _scratch_file() -> Iterator[IO[bytes]]:
    """It has no name, so nobody else can open it, and it is gone when the process ends."""
    try:
        with tempfile.TemporaryFile() as file:
            yield file
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise NoRoomError(
            f"A scratch file cannot be written in {tempfile.gettempdir()}: {error.strerror}.",
            hint="Make room there, or name another folder in the variable TMPDIR.",
        ) from None


def _map(file: IO[bytes]) -> mmap.mmap:
    file.flush()
    # Arrow would keep the memory that the blocks went through.
    pa.default_memory_pool().release_unused()
    mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    _mapped[id(mapped)] = mapped
    return mapped
