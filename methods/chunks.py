"""Work that can be cut into chunks, whose results do not depend on where they run."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

_CHUNKS = 16


def one_by_one(work: Callable[[Any], Any], chunks: Sequence[Any]) -> list[Any]:
    return [work(chunk) for chunk in chunks]


def in_chunks(mapper: Mapper, work: Callable[[Sequence[T]], Any], items: Sequence[T]) -> list[Any]:
    """``work`` gives a result for each item of a chunk. These are all of them, in order."""
    step = -(-len(items) // _CHUNKS)
    chunks = [items[start : start + step] for start in range(0, len(items), step)]
    return [result for results in mapper(work, chunks) for result in results]
