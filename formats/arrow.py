"""Arrow's compute functions. Arrow makes them on import, so a type checker cannot see them."""

from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute

pc: Any = pyarrow.compute

Column: TypeAlias = "pa.Array | pa.ChunkedArray"


def to_numpy(column: Column) -> np.ndarray:
    return column.to_numpy(zero_copy_only=False)


def arrow_copy(data: bytes | memoryview) -> pa.Buffer:
    """The bytes in Arrow's own memory, for a reader that has threads.

    Those may let go of their input after the call has returned. Were it Python's, a process that
    ends just then would abort.
    """
    buffer = pa.allocate_buffer(len(data))
    memoryview(buffer).cast("B")[:] = data
    return buffer


def texts(values: Any) -> pa.Array:
    return pa.array(values, pa.string())


def row_numbers(count: int) -> pa.Array:
    """1 to ``count`` as texts of one length, which sort as the numbers do."""
    return pc.ascii_lpad(pa.array(np.arange(1, count + 1)).cast(pa.string()), len(str(count)), "0")


def chunks(column: Column) -> list[pa.Array]:
    """A text column's parts, all of one type."""
    parts = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    return [part.cast(pa.string()) for part in parts]


def text_bytes(column: Column) -> list[np.ndarray]:
    """The UTF-8 bytes of a text column's cells, end to end, chunk by chunk, without a copy."""
    parts = []
    for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
        _, offsets, data = chunk.buffers()
        if len(chunk) and data is not None:
            width = np.int64 if pa.types.is_large_string(chunk.type) else np.int32
            ends = np.frombuffer(offsets, width, chunk.offset + len(chunk) + 1)
            parts.append(np.frombuffer(data, np.uint8)[ends[chunk.offset] : ends[-1]])
    return parts
