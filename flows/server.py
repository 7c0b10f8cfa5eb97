"""The Prefect server that a flow runs on."""

import inspect
import logging
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
from prefect import settings
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from ..errors import InputError
from .privacy import QUIET

_log = logging.getLogger(__name__)

# The first start compiles Prefect's server and builds its database, on however slow a machine.
_START_SECONDS = 300
_WITHOUT = "Or give --no-prefect, which stores the same things without a server."


@contextmanager
def prefect_server() -> Iterator[None]:
    """The server that PREFECT_API_URL names, else a temporary one."""
    if FlowRunContext.get():
        yield
    elif url := settings.get_current_settings().api.url:
        _check_reachable(url)
        yield
        _flush()
    else:
        with _temporary_server():
            yield


def _check_reachable(url: str) -> None:
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError) as error:
        raise InputError(
            f"The Prefect server at {url} does not answer as it should.",
            details=f"  {str(error).splitlines()[0] if str(error) else type(error).__name__}",
            hint=f"Start it, or correct PREFECT_API_URL and PREFECT_API_AUTH_STRING. {_WITHOUT}",
        ) from None


@contextmanager
def _temporary_server() -> Iterator[None]:
    """Its database is thrown away, since the warehouse has the record of the run."""
    _log.info("Starting a temporary Prefect server", extra={"passing": True})
    credential = f"samplewright:{secrets.token_urlsafe()}"
    with tempfile.TemporaryDirectory(prefix="samplewright-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "server.log")
        with (
            log.open("wb") as errors,
            subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.server_process", folder],
                env=_environment(folder, credential),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                start_new_session=True,
            ) as server,
        ):
            assert server.stdout is not None
            url = f"http://127.0.0.1:{server.stdout.readline().decode().strip()}/api"
            _wait_for(server, url, log)
            chosen: dict[Any, str] = {
                settings.PREFECT_API_URL: url,
                settings.PREFECT_API_AUTH_STRING: credential,
            }
            with _without_proxy(), settings.temporary_settings(chosen):
                try:
                    yield
                finally:
                    _flush()


def _environment(folder: str, credential: str) -> dict[str, str]:
    """None of the user's server settings apply, least of all the address of their database."""
    foreign = ("PREFECT_SERVER_", "PREFECT_API_", "PREFECT_PROFILE", "PREFECT_MEMO")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return (
        inherited
        | QUIET
        | {
            "PREFECT_HOME": folder,
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{folder}/prefect.db",
            "PREFECT_SERVER_API_AUTH_STRING": credential,
            "PREFECT_SERVER_UI_ENABLED": "false",
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        }
    )


def _wait_for(server: subprocess.Popen[bytes], url: str, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        try:
            if httpx.get(f"{url}/health", timeout=5, trust_env=False).is_success:
                return
        except (httpx.TransportError, httpx.InvalidURL):
            pass
        time.sleep(0.1)
    lines = log.read_text(errors="replace").strip().splitlines()
    raise InputError(
        "The temporary Prefect server did not start.",
        details=f"  {lines[-1]}" if lines else "",
        hint=f"Set PREFECT_API_URL to a running server. {_WITHOUT}",
    )


@contextmanager
def _without_proxy() -> Iterator[None]:
    """An office's web proxy cannot reach this machine's loopback."""
    before = os.environ.get("no_proxy")
    os.environ["no_proxy"] = f"{before or os.environ.get('NO_PROXY', '')},127.0.0.1".lstrip(",")
    try:
        yield
    finally:
        del os.environ["no_proxy"]
        os.environ.update({} if before is None else {"no_proxy": before})


def _flush() -> None:
    """Prefect sends logs and task records in the background, and would lose the last ones."""
    for worker in (APILogWorker, EventsWorker):
        if inspect.iscoroutine(pending := worker.drain_all(timeout=30)):
            pending.close()
