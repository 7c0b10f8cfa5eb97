"""Lets whoever started a flow see its figures before the slow choice of those to withhold."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..stages.core.run import Run

_watcher = ContextVar[Callable[[Run], None] | None]("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[Run], None]) -> Iterator[None]:
    before = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(before)


def show_figures(run: Run) -> None:
    """They never go to Prefect, which must not hold what the public does not get."""
    if watcher := _watcher.get():
        watcher(run)
