"""Work shared out over this machine's cores, in processes that end when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..methods.chunks import Mapper, one_by_one
from .chunk_window import Call, Packed, in_window

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@contextmanager
def processes(count: int) -> Iterator[Mapper]:
    """So many workers. One worker is this process itself."""
    if count <= 1:
        yield one_by_one
        return
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _begin, (lifeline,))

    def submit(call: Call) -> Future[Packed]:
        with _single_threaded(), _without_interrupts():
            return pool.submit(call)

    def mapped(work: Callable[[Any], Any], chunks: Iterable[Any]) -> Iterator[Any]:
        try:
            yield from in_window(submit, lambda: count, work, chunks)
        except BrokenProcessPool:
            raise InputError(
                "A worker process was ended from outside, perhaps for lack of memory.",
                hint="Try again with fewer --workers.",
            ) from None

    # The lifeline is cut first, so that nothing waits for work that is no longer wanted.
    with pool, lifeline, held:
        yield mapped


def affordable_workers(bytes_each: float) -> int:
    """One for each core, as far as half of the memory allows."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return max(min(cores, int(_memory() / 2 / bytes_each)), 1)


def _memory() -> int:
    """The machine's or the container's, in bytes, or 0 if that is unknown."""
    found = []
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            found.append(int(Path(name).read_text()))
    return min(found, default=0)


@contextmanager
def _single_threaded() -> Iterator[None]:
    """Workers that start now do not each take every core for their linear algebra."""
    unset = [name for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS") if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


@contextmanager
def _without_interrupts() -> Iterator[None]:
    """Workers that start now never hear Ctrl-C. Their parent does, and ends them."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _begin(lifeline: Connection) -> None:
    def end_with_parent() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
