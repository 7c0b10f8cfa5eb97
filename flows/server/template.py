"""A migrated, empty database for a temporary server, kept in the user's cache.

Prefect's migrations take longer than all the rest of its start.
"""

import asyncio
import os
import secrets
import sqlite3
import threading
import zlib
from contextlib import closing, suppress
from pathlib import Path

# A thread that ends the process takes this first, so that no draft stays in the cache.
WRITING = threading.Lock()


def create_database(database: Path) -> None:
    """Make the database that Prefect's settings name, from the template if there is a sound one."""
    try:
        # The format has a checksum, so a damaged template is refused.
        database.write_bytes(zlib.decompress(_template().read_bytes()))
    except (OSError, RuntimeError, zlib.error):
        from prefect.server.database import provide_database_interface

        database.unlink(missing_ok=True)
        asyncio.run(provide_database_interface().create_db())
        # No request has been served yet, so it holds nothing of any run.
        with suppress(OSError, RuntimeError):
            _keep(database, _template())


def _keep(database: Path, template: Path) -> None:
    """Write the template, which appears whole or not at all."""
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    template.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = template.with_name(f".{secrets.token_hex(8)}.tmp")
    with WRITING:
        try:
            draft.write_bytes(zlib.compress(database.read_bytes()))
            draft.replace(template)
        finally:
            draft.unlink(missing_ok=True)


def _template() -> Path:
    """The template of this version of Prefect. An account without a home raises RuntimeError."""
    from prefect import __version__

    cache = os.environ.get("SAMPLEWRIGHT_CACHE") or Path(
        os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "samplewright"
    )
    return Path(cache, f"prefect-{__version__}.db.zlib")
