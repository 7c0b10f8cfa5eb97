"""Chunks on their way to other processes and back, a few at a time."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from ..errors import explained

# A pickle. Dask copies an array half as often as it does ``bytes``.
Packed = NDArray[np.uint8]
Call = Callable[[], Packed]

_CHUNKS_A_THREAD = 2


def in_window(
    submit: Callable[[Call], Any],
    threads: Callable[[], int],
    work: Callable[[Any], Any],
    chunks: Iterable[Any],
) -> Iterator[Any]:
    """A ``Mapper``, given a way to ``submit`` a call for a future, and the workers' ``threads``.

    Calls and results travel packed. So neither Prefect nor Dask looks into them, and
    arrays arrive aligned in memory, on which the rounding of NumPy's sums depends.
    """
    futures = deque()
    for chunk in chunks:
        futures.append(submit(partial(_attempt, _packed((work, chunk)))))
        del chunk
        while futures and len(futures) >= _CHUNKS_A_THREAD * threads():
            yield _result(futures.popleft().result())
    while futures:
        yield _result(futures.popleft().result())


def _attempt(call: Packed) -> Packed:
    """An error returns as a value, since Prefect and Dask keep and log those that are raised."""
    try:
        work, chunk = pickle.loads(call.data)
        return _packed((work(chunk), None))
    except Exception as error:
        failure = explained(error)
        return _packed((None, (type(failure), failure.message, failure.details, failure.hint)))


def _result(outcome: Packed) -> Any:
    result, failure = pickle.loads(outcome.data)
    if failure:
        kind, message, details, hint = failure
        raise kind(message, details=details, hint=hint)
    return result


def _packed(value: object) -> Packed:
    return np.frombuffer(cloudpickle.dumps(value), np.uint8)
