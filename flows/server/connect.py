"""The Prefect server that a flow runs on."""

import inspect
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import httpx
from prefect import settings
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from ...errors import InputError
from .launch import served_url, without_proxy
from .temporary import stop_unused, temporary_server

_log = logging.getLogger(__name__)


def configured_url() -> str | None:
    return settings.get_current_settings().api.url


def running_server(warehouse: Path) -> str | None:
    """The address of the server that flows on this warehouse would use, if it is up."""
    url = configured_url()
    return served_url(warehouse) if url is None else url if _is_up() else None


def client_environment() -> dict[str, str]:
    """The variables that take another process to the server in use."""
    api = settings.get_current_settings().api
    credential = api.auth_string and api.auth_string.get_secret_value()
    chosen = {"PREFECT_API_URL": api.url, "PREFECT_API_AUTH_STRING": credential}
    return {name: value for name, value in chosen.items() if value}


@contextmanager
def prefect_server(warehouse: Path) -> Iterator[None]:
    """The server that PREFECT_API_URL names, else that of a running ``serve``, else a new one."""
    if FlowRunContext.get():
        yield
        return
    with ExitStack() as stack:
        if configured_url() is not None:
            stop_unused()
        elif url := served_url(warehouse):
            stop_unused()
            stack.enter_context(without_proxy(url))
            stack.enter_context(using(url))
        else:
            stack.enter_context(_using_temporary_server())
        check_reachable()
        stack.callback(_flush)
        yield


@contextmanager
def using(url: str, credential: str | None = None) -> Iterator[None]:
    chosen: dict[Any, str] = {settings.PREFECT_API_URL: url}
    if credential:
        chosen[settings.PREFECT_API_AUTH_STRING] = credential
    with settings.temporary_settings(chosen):
        yield


def check_reachable() -> None:
    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError) as error:
        raise InputError(
            f"The Prefect server at {configured_url()} does not answer as it should.",
            details=f"  {str(error).splitlines()[0] if str(error) else type(error).__name__}",
            hint="Start it, or correct PREFECT_API_URL and PREFECT_API_AUTH_STRING. A single flow "
            "also runs with --no-prefect.",
        ) from None


def _is_up() -> bool:
    """One that refuses our credential is up, so that the flow says so."""
    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError) as error:
        return isinstance(error, httpx.HTTPStatusError)
    return True


@contextmanager
def _using_temporary_server() -> Iterator[None]:
    _log.info("Starting a temporary Prefect server", extra={"passing": True})
    with (
        temporary_server() as temporary,
        without_proxy(url := temporary.server.wait_for_url()),
        using(url, temporary.credential),
        # Nobody could read the log there.
        settings.temporary_settings({settings.PREFECT_LOGGING_TO_API_ENABLED: False}),
    ):
        yield


def _flush() -> None:
    """Prefect sends logs and task records in the background, and would lose the last ones."""
    for worker in (APILogWorker, EventsWorker):
        if inspect.iscoroutine(pending := worker.drain_all(timeout=30)):
            pending.close()
