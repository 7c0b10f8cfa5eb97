"""Work that can be cut into chunks, whose results do not depend on where they run."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")
# It gives the chunks' results in their order, and takes only a few chunks ahead of them. The work,
# the chunks and the results must be fit for ``cloudpickle``.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_CHUNKS = 16


def one_by_one(work: Callable[[Any], Any], chunks: Iterable[Any]) -> Iterable[Any]:
    return (work(chunk) for chunk in chunks)


def chunked(items: Sequence[T], most: int) -> list[Sequence[T]]:
    """The items in their order, in at ``most`` so many chunks."""
    step = -(-len(items) // most) or 1
    return [items[start : start + step] for start in range(0, len(items), step)]


def in_chunks(mapper: Mapper, work: Callable[[Sequence[T]], Any], items: Sequence[T]) -> list[Any]:
    """``work`` gives a result for each item of a chunk. These are all of them, in order."""
    return [result for results in mapper(work, chunked(items, _CHUNKS)) for result in results]
