"""Starting and stopping a Prefect server of our own."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from ...errors import InputError
from .listening import address_of
from .telemetry import QUIET

# The first start compiles Prefect's server and builds its database, on however slow a machine.
_START_SECONDS = 300


@contextmanager
def launched(
    home: Path, settings: dict[str, str], host: str = "127.0.0.1", port: int = 0, *, temporary: bool
) -> Iterator[str]:
    """The address of a server that keeps its files in ``home`` and runs while this block does."""
    log = home / "server.log"
    command = [sys.executable, "-P", "-m", f"{__package__}.process", host, str(port)]
    with (
        log.open("ab") as errors,
        subprocess.Popen(
            command + [str(home)] * temporary,
            env=_environment(home, temporary) | settings,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,
        ) as server,
    ):
        assert server.stdout is not None
        url = f"{address_of(host, int(server.stdout.readline().strip() or 0))}/api"
        _wait_for(server, url, log)
        with without_proxy(url):
            yield url


@contextmanager
def without_proxy(url: str) -> Iterator[None]:
    """An office's web proxy cannot reach a server on this machine."""
    before = os.environ.get("no_proxy")
    spared = before or os.environ.get("NO_PROXY", "")
    os.environ["no_proxy"] = f"{spared},{httpx.URL(url).host}".lstrip(",")
    try:
        yield
    finally:
        del os.environ["no_proxy"]
        os.environ.update({} if before is None else {"no_proxy": before})


def answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", timeout=5, trust_env=False).is_success
    except (httpx.TransportError, httpx.InvalidURL):
        return False


def _environment(home: Path, temporary: bool) -> dict[str, str]:
    """A temporary server takes none of the user's server settings, least of all their database."""
    foreign = ("PREFECT_PROFILE", "PREFECT_MEMO", "PREFECT_API_URL")
    foreign += ("PREFECT_SERVER_", "PREFECT_API_") * temporary
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    database = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home}/prefect.db"}
    return QUIET | database | inherited | {"PREFECT_HOME": str(home)}


def _wait_for(server: subprocess.Popen[bytes], url: str, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        if not url.endswith(":0/api") and answers(url):
            return
        time.sleep(0.1)
    lines = log.read_text(errors="replace").strip().splitlines()
    raise InputError(
        "The Prefect server did not start.",
        details=f"  {lines[-1]}" if lines else "",
        hint="Set PREFECT_API_URL to a running server. A single flow also runs with --no-prefect.",
    )
