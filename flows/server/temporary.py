"""The server that lasts for one flow, and whose database is thrown away.

The warehouse has the record of the run. Like ``launch``, this module imports nothing slow.
"""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from .launch import Server, served_url, started

_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    # Nobody reads its events and task runs, and it has no automations.
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    # The process brings a database that is migrated already.
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
}


@dataclass(frozen=True)
class TemporaryServer:
    server: Server
    credential: str


_early: ContextVar[TemporaryServer | None] = ContextVar("early_server", default=None)


@contextmanager
def temporary_server() -> Iterator[TemporaryServer]:
    """The server that was started early, else a new one for this block. It may not answer yet."""
    if early := _take_early():
        yield early
        return
    credential = f"samplewright:{secrets.token_urlsafe()}"
    settings = _SETTINGS | {"PREFECT_SERVER_API_AUTH_STRING": credential}
    # The server makes the folder, so that it never exists without a process that will remove it.
    home = Path(tempfile.gettempdir(), f"samplewright-{secrets.token_hex(8)}")
    try:
        with (
            tempfile.TemporaryFile() as log,
            started(home, settings, "127.0.0.1", 0, log, temporary=True) as server,
        ):
            yield TemporaryServer(server, credential)
    finally:
        # A server that has crashed cannot remove it.
        shutil.rmtree(home, ignore_errors=True)


@contextmanager
def started_early(warehouse: Path) -> Iterator[None]:
    """Start a temporary server now for the next flow in this block, unless another is in sight.

    Only Prefect can tell whether its profile names a server. The flow then calls ``stop_unused``.
    """
    with ExitStack() as stack:
        if not (os.environ.get("PREFECT_API_URL") or served_url(warehouse)):
            server = stack.enter_context(temporary_server())
            stack.callback(_early.reset, _early.set(server))
        yield


def stop_unused() -> None:
    """Stop the server that was started early, for a flow that has found another."""
    if early := _take_early():
        early.server.stop()


def _take_early() -> TemporaryServer | None:
    early = _early.get()
    _early.set(None)
    return early
