"""Short connections to a warehouse, which always show it in the present format.

A reader leaves a file of an older format as it is. A writer upgrades it.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from ..errors import DamagedError, InputError, WarehouseWriteError
from . import liveness
from .drafts import draft_for, finish
from .engine import (
    FOR_WRITING,
    RESTORE,
    attached,
    attached_alone,
    log_of,
    patience,
    refuse_if_cut_short,
    refuse_if_damaged,
    stayed_busy,
)
from .overlay import show_additions, use_overlay
from .statements import insert, next_number, now, rows
from .upgrade import check_format, migrate, migrations, present_format, stored_format

__all__ = [
    "ensure_warehouse",
    "insert",
    "isolated",
    "migrations",
    "next_number",
    "now",
    "reading",
    "require_warehouse",
    "rows",
    "transaction",
    "undisturbed",
    "upgrade",
    "warehouse_exists",
    "writing",
]

_log = logging.getLogger(__name__)


def require_warehouse(path: Path) -> None:
    """Refuse a file that is missing, foreign, of a newer format, or without its format."""
    if not warehouse_exists(path):
        raise InputError(f"There is no warehouse at {path} yet.", hint="Draw a sample first.")
    with attached(path, "READ_ONLY") as connection:
        refuse_if_cut_short(connection, path)
        check_format(connection, path)


def ensure_warehouse(path: Path) -> None:
    """Create the warehouse if there is none, and refuse any other file in its place."""
    if not warehouse_exists(path):
        _create(path)
    require_warehouse(path)


@contextmanager
def reading(path: Path) -> Iterator[DuckDBPyConnection]:
    """A reader. It never changes the file."""
    with attached(path, "READ_ONLY") as connection:
        _overlay_if_older(connection, path)
        yield connection


@contextmanager
def isolated(path: Path) -> Iterator[DuckDBPyConnection]:
    """A reader with an engine of its own, whose settings touch no other."""
    with attached_alone(path) as connection:
        if _overlay_if_older(connection, path):
            show_additions(connection)
        yield connection


@contextmanager
def writing(path: Path) -> Iterator[DuckDBPyConnection]:
    """One transaction, which first upgrades an older file. If it fails, the file stays old."""
    with _gate(path), transaction(path) as connection:
        upgrade(connection, path)
        yield connection


def upgrade(connection: DuckDBPyConnection, path: Path) -> None:
    if (version := stored_format(connection, path)) < present_format():
        _log.info("Upgrading the warehouse from format %d", version)
        migrate(connection, version, present_format())


@contextmanager
def undisturbed(path: Path) -> Iterator[None]:
    """Wait until no run is going, and let none begin, so that the file can be replaced."""
    deadline = time.monotonic() + patience()
    while True:
        with _gate(path):
            if not (going := liveness.living_runs(path)):
                yield
                return
        if time.monotonic() > deadline:
            raise stayed_busy(path, f"Run {going[0]} is still going.")
        time.sleep(0.2)


@contextmanager
def _gate(path: Path) -> Iterator[None]:
    """Writers take turns here, since DuckDB's own lock is lost when the file is replaced."""
    with liveness.locked(path, "writer", patience()) as free:
        if not free:
            raise stayed_busy(path, "Another samplewright is writing to it.")
        yield


@contextmanager
def transaction(path: Path) -> Iterator[DuckDBPyConnection]:
    """One transaction on the file in its own format: all of it is stored, or nothing."""
    with attached(path, FOR_WRITING) as connection:
        try:
            connection.begin()
            yield connection
            connection.commit()
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            refuse_if_damaged(path, error)
            raise WarehouseWriteError(
                f"The warehouse {path} could not be written. No stage is half stored.",
                details=f"  {error}",
                hint="Make room on the disk, then run the same command again.",
            ) from None


def _overlay_if_older(connection: DuckDBPyConnection, path: Path) -> bool:
    """Lay the present format over an older file, and tell whether that was needed."""
    version = stored_format(connection, path)
    if version == present_format():
        return False
    try:
        use_overlay(connection, version)
    except (duckdb.CatalogException, duckdb.BinderException) as error:
        raise DamagedError(
            f"{path} does not have the tables of its format, {version}.",
            details=f"  {error}",
            hint=f"`samplewright verify SURVEY` tells more. {RESTORE}",
        ) from None
    return True


def warehouse_exists(path: Path) -> bool:
    """Whether there is a file. One that is gone and has left its log is not taken as new."""
    if log_of(path).exists() and not path.exists():
        raise DamagedError(
            f"The warehouse {path} is gone, but its log {log_of(path).name} is there.",
            hint="`samplewright restore SURVEY FILE` puts a backup back. To begin anew, delete "
            "the log.",
        )
    return path.exists()


def _create(path: Path) -> None:
    """The file appears whole or not at all, and of two that create it one wins."""
    try:
        with draft_for(path) as draft:
            with transaction(draft) as connection:
                migrate(connection, 0, present_format())
            finish(draft, path)
            _publish(draft, path)
    except OSError as error:
        raise InputError(f"The warehouse {path} cannot be created: {error.strerror}.") from None


def _publish(draft: Path, path: Path) -> None:
    try:
        path.hardlink_to(draft)
    except OSError:
        # Either another process was first, or this file system has no links.
        if not path.exists():
            draft.rename(path)
