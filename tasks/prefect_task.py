"""Functions that are Prefect tasks inside a flow run, and plain functions outside one.

Prefect takes seconds to import, so this module never imports it first.
"""

import functools
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from ..errors import WarehouseBusyError, WarehouseWriteError, explained
from ..stopping import heeding_stops

P = ParamSpec("P")
T = TypeVar("T")

_log = logging.getLogger(__name__)
_RETRY_SECONDS: list[float] = [2, 20]


def flow_run() -> Any:
    """The Prefect flow run that this code is part of, or None."""
    if "prefect" not in sys.modules:
        return None
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    return context and context.flow_run


def log(message: str) -> None:
    """Tell the terminal and Prefect's log. The message must not quote data."""
    _log.info(message)
    if flow_run():
        from prefect import get_run_logger

        # With the frame, the seed would tell who was sampled.
        get_run_logger().info(re.sub(r", seed -?\d+", "", message))


@contextmanager
def errors_without_data() -> Iterator[None]:
    """Keep data out of the exceptions that Prefect stores: their text and their causes."""
    try:
        with heeding_stops():
            yield
    except Exception as error:
        failure = explained(error)
        try:
            raise failure from None
        finally:
            # Python would keep the first exception here, and tblib would pickle it.
            failure.__context__ = None


def perform(name: str, doing: str, work: Callable[[], T], description: str | None = None) -> T:
    """Do some work as the task ``name``. ``doing`` is shown meanwhile."""

    def guarded_work() -> T:
        _log.info(doing, extra={"passing": True})
        with errors_without_data():
            return work()

    if flow_run():
        return _prefect_task(name, description or doing)(guarded_work)
    return guarded_work()


def task(doing: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a function a task of its own name."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> T:
            name = function.__name__.replace("_", "-")
            return perform(name, doing, lambda: function(*args, **kwargs), function.__doc__)

        return call

    return decorate


@functools.cache
def _prefect_task(name: str, description: str) -> Callable[[Callable[[], Any]], Any]:
    """Prefect gets a closure, so that it never walks through the stages' tables."""
    import prefect
    from prefect.cache_policies import NO_CACHE

    @prefect.task(
        name=name,
        description=description,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_SECONDS),
        retry_delay_seconds=_RETRY_SECONDS,
        retry_condition_fn=_is_transient,
    )
    def call(work: Callable[[], Any]) -> Any:
        return work()

    return call


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    """Bad data stay bad, so only a busy or full warehouse is tried again."""
    return isinstance(state.data, WarehouseBusyError | WarehouseWriteError)
