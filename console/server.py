"""Starting and stopping the console."""

import socket
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import uvicorn

from ..errors import InputError
from ..flows.server.listening import address_of, listen
from ..warehouse.engine import waiting_at_most
from ..warehouse.liveness import living_runs
from .access import Access
from .app import create_app
from .jobs import Jobs
from .surveys import Survey, open_surveys

_USUAL_PORT = 4300
_REFRESH_SECONDS = 3
_GRACE_SECONDS = 5


@contextmanager
def running_console(
    paths: Sequence[Path], access: Access, environment: Mapping[str, str] | None = None
) -> Iterator[str]:
    """The address of a console that runs while this block does, with its token.

    The flows that it starts get the variables in ``environment``.
    """
    surveys, stopped = open_surveys(paths, read_only=access.read_only), threading.Event()
    with _listener(access) as listener, Jobs(environment or {}) as jobs:
        access = replace(access, port=listener.getsockname()[1])
        server = _server(surveys, access, jobs)
        _refresh(surveys)
        threads = [
            threading.Thread(target=server.run, args=([listener],), daemon=True),
            threading.Thread(target=_keep_fresh, args=(surveys, stopped), daemon=True),
        ]
        for thread in threads:
            thread.start()
        try:
            origin = access.tls_proxy or address_of(access.host, access.port or 0)
            yield f"{origin.rstrip('/')}/?token={access.token}"
        finally:
            server.should_exit = True
            stopped.set()
            for thread in threads:
                thread.join(2 * _GRACE_SECONDS)


def _listener(access: Access) -> socket.socket:
    if access.port is None:
        with suppress(InputError):
            return listen(access.host, _USUAL_PORT)
    return listen(access.host, access.port or 0)


def _server(surveys: Mapping[str, Survey], access: Access, jobs: Jobs) -> uvicorn.Server:
    """Its log would hold the token, and a forwarded address would pass for the trusted proxy's."""
    config = uvicorn.Config(
        create_app(surveys, access, jobs),
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    return uvicorn.Server(config)


def _keep_fresh(surveys: Mapping[str, Survey], stopped: threading.Event) -> None:
    while not stopped.wait(_REFRESH_SECONDS):
        _refresh(surveys)


def _refresh(surveys: Mapping[str, Survey]) -> None:
    """Read what has changed before anybody asks, but not while a run may need the warehouse."""
    for survey in surveys.values():
        # Whatever fails here is told by the page that needs it.
        with suppress(Exception), waiting_at_most(0):
            if not living_runs(survey.warehouse):
                survey.progress()
