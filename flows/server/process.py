"""A Prefect server that ends when its parent does.

Run as ``python -m samplewright.flows.server.process HOST PORT [SCRATCH]``. It prints its port, and
takes the end of its standard input as the sign to stop, which also comes if the parent is killed.
With ``SCRATCH`` it is temporary: it has no scheduler and no UI, and makes and removes that folder.
"""

import gc
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from .listening import listen
from .origins import OwnOriginOnly, is_loopback
from .template import WRITING, create_database

_GRACE_SECONDS = 10
_REMOVE = "import shutil, sys; shutil.rmtree(sys.argv[1], ignore_errors=True)"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "frame-ancestors 'none'"
}


def main(host: str, port: str, scratch: str | None = None) -> None:
    try:
        listener = listen(host, int(port))
    except InputError as error:
        sys.exit(error.message)
    # A parent that is gone already must still be cleaned up after.
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), b"%d\n" % listener.getsockname()[1])
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    servers = []
    if scratch:
        Path(scratch).mkdir(mode=0o700)

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        if scratch:
            WRITING.acquire(timeout=_GRACE_SECONDS)
            # A new program has none of this one's threads, which could write there once more.
            with suppress(OSError):
                os.execv(sys.executable, [sys.executable, "-I", "-S", "-c", _REMOVE, scratch])
        elif servers:
            servers[0].should_exit = True
            time.sleep(_GRACE_SECONDS)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()

    # What the imports make lasts, so searching it for garbage only takes time.
    gc.disable()
    if scratch:
        create_database(Path(scratch, "prefect.db"))

    import uvicorn
    from prefect.server.api.server import create_app

    gc.freeze()
    gc.enable()
    _let_writers_wait()
    app = OwnOriginOnly(
        create_app(ephemeral=bool(scratch), final=True),
        lambda name: is_loopback(name) or not is_loopback(host),
        _HEADERS,
    )
    servers.append(uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="on")))
    servers[0].run([listener])
    os._exit(0)


def _let_writers_wait() -> None:
    """Make each transaction on SQLite take the write lock at its start, for which it can wait.

    Otherwise it fails at once if another has written since it began to read. Prefect answers that
    with 503, and its UI does not try again.
    """
    from prefect.server.database.configurations import AioSqliteConfiguration

    begin = AioSqliteConfiguration.begin_transaction
    AioSqliteConfiguration.begin_transaction = lambda self, session, with_for_update=False: begin(
        self, session, with_for_update=True
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
