"""Starting and stopping a Prefect server of our own.

This module imports nothing slow, so that a server can start while a command still imports.
"""

import os
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from http.client import HTTPException
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

from ...errors import InputError
from .listening import address_of
from .telemetry import QUIET

# The first start compiles Prefect's server and builds its database, on however slow a machine.
_START_SECONDS = 300


@dataclass
class Server:
    """A server's process, which may still be starting."""

    process: subprocess.Popen[bytes]
    host: str
    log: IO[bytes]

    def wait_for_url(self) -> str:
        """Wait until the server answers, and give the address of its API."""
        url = f"{address_of(self.host, self._port)}/api"
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            if self._port and answers(url):
                return url
            time.sleep(0.1)
        self.log.seek(0)
        lines = self.log.read().decode(errors="replace").strip().splitlines()
        raise InputError(
            "The Prefect server did not start.",
            details=f"  {lines[-1]}" if lines else "",
            hint="Set PREFECT_API_URL to a running server. A single flow also runs with "
            "--no-prefect.",
        )

    def stop(self) -> None:
        """End the process, and wait for that."""
        self.process.communicate()

    @cached_property
    def _port(self) -> int:
        """The port that the process printed, or 0 if it ended first."""
        assert self.process.stdout is not None
        return int(self.process.stdout.readline().strip() or 0)


@contextmanager
def started(
    home: Path, settings: dict[str, str], host: str, port: int, log: IO[bytes], *, temporary: bool
) -> Iterator[Server]:
    """Run a server that keeps its files in ``home`` during this block, without waiting for it."""
    command = [sys.executable, "-P", "-m", f"{__package__}.process", host, str(port)]
    if temporary:
        command.append(str(home))
    with subprocess.Popen(
        command,
        env=_environment(home, temporary) | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        start_new_session=True,
    ) as process:
        yield Server(process, host, log)


@contextmanager
def launched(
    home: Path, settings: dict[str, str], host: str = "127.0.0.1", port: int = 0
) -> Iterator[str]:
    """The address of a server that keeps its files in ``home`` and answers during this block."""
    with (
        (home / "server.log").open("a+b") as log,
        started(home, settings, host, port, log, temporary=False) as server,
        without_proxy(url := server.wait_for_url()),
    ):
        yield url


@contextmanager
def without_proxy(url: str) -> Iterator[None]:
    """An office's web proxy cannot reach a server on this machine."""
    before = os.environ.get("no_proxy")
    spared = before or os.environ.get("NO_PROXY", "")
    os.environ["no_proxy"] = f"{spared},{urlsplit(url).hostname}".lstrip(",")
    try:
        yield
    finally:
        del os.environ["no_proxy"]
        os.environ.update({} if before is None else {"no_proxy": before})


def address_file(warehouse: Path) -> Path:
    """Where ``serve`` leaves its server's address for the commands that use this warehouse."""
    return warehouse.with_name(f".{warehouse.name}.serve")


def served_url(warehouse: Path) -> str | None:
    """The address of the server of a ``serve`` that is running for this warehouse."""
    try:
        url = address_file(warehouse).read_text().strip()
    except OSError:
        return None
    return url if answers(url) else None


def answers(url: str) -> bool:
    """Whether the API at this address says that it is healthy. No proxy is asked."""
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    opener.add_handler(urllib.request.UnknownHandler())
    try:
        with opener.open(f"{url}/health", timeout=5) as answer:
            return answer.status == 200
    except (OSError, HTTPException, ValueError):
        return False


def _environment(home: Path, temporary: bool) -> dict[str, str]:
    """A temporary server takes none of the user's server settings, least of all their database."""
    foreign = ("PREFECT_PROFILE", "PREFECT_MEMO", "PREFECT_API_URL")
    foreign += ("PREFECT_SERVER_", "PREFECT_API_") * temporary
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    database = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home}/prefect.db"}
    return QUIET | database | inherited | {"PREFECT_HOME": str(home)}
