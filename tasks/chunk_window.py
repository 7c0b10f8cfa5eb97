"""Chunks on their way to other processes and back, a few at a time."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from ..errors import explained

_CHUNKS_A_THREAD = 2


def in_window(
    submit: Callable[[Callable[[], bytes]], Any],
    threads: Callable[[], int],
    work: Callable[[Any], Any],
    chunks: Iterable[Any],
) -> Iterator[Any]:
    """A ``Mapper``, given a way to ``submit`` a call for a future, and the workers' ``threads``.

    Calls and results travel as plain bytes. So neither Prefect nor Dask looks into them, and
    arrays arrive aligned in memory, on which the rounding of NumPy's sums depends.
    """
    futures = deque()
    for chunk in chunks:
        futures.append(submit(partial(_attempt, _pickled((work, chunk)))))
        del chunk
        while futures and len(futures) >= _CHUNKS_A_THREAD * threads():
            yield _result(futures.popleft().result())
    while futures:
        yield _result(futures.popleft().result())


def _attempt(call: bytes) -> bytes:
    """An error returns as a value, since Prefect and Dask keep and log those that are raised."""
    try:
        work, chunk = pickle.loads(call)
        return _pickled((work(chunk), None))
    except Exception as error:
        failure = explained(error)
        return _pickled((None, (type(failure), failure.message, failure.details, failure.hint)))


def _result(outcome: bytes) -> Any:
    result, failure = pickle.loads(outcome)
    if failure:
        kind, message, details, hint = failure
        raise kind(message, details=details, hint=hint)
    return result


def _pickled(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
