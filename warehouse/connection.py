"""Short connections to a warehouse file, with its creation and its migration.

DuckDB lets a file have one writing process or many reading ones, and fails at once otherwise.
So a connection is held only to move rows, and whoever finds the file taken tries again.
"""

import functools
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from typing import Any

import duckdb
import tenacity
from duckdb import DuckDBPyConnection

from .. import __version__
from ..errors import DamagedError, InputError, WarehouseBusyError, WarehouseWriteError
from .views import create_views

_log = logging.getLogger(__name__)

# Auditors' older clients can open a file of this version.
FOR_WRITING = "STORAGE_VERSION 'v1.4.0'"
_PATIENCE = "SAMPLEWRIGHT_BUSY_SECONDS"
# DuckDB's lock is between processes. Within one, connections take turns.
_TURN = threading.RLock()


def migrations() -> list[str]:
    """The script at position k leads from format k to format k + 1."""
    folder = resources.files(__package__ or "") / "migrations"
    scripts = sorted((f for f in folder.iterdir() if f.name.endswith(".sql")), key=lambda f: f.name)
    return [script.read_text(encoding="utf-8") for script in scripts]


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def prepare(path: Path, *, create: bool) -> None:
    """Bring the file to the present format. A newer or foreign file is only ever read."""
    if not path.exists():
        if not create:
            raise InputError(f"There is no warehouse at {path} yet.", hint="Draw a sample first.")
        _create(path)
    with reading(path) as connection:
        version = _version(connection, path)
    if version < len(migrations()):
        _log.info("Upgrading the warehouse from format %d", version)
        with writing(path) as connection:
            migrate(connection, _version(connection, path))


@contextmanager
def reading(path: Path) -> Iterator[DuckDBPyConnection]:
    with _attached(path, "READ_ONLY") as connection:
        yield connection


@contextmanager
def writing(path: Path) -> Iterator[DuckDBPyConnection]:
    """One transaction: all that is written in it is stored, or nothing."""
    with _attached(path, FOR_WRITING) as connection:
        try:
            connection.begin()
            yield connection
            connection.commit()
        except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
            raise WarehouseWriteError(
                f"The warehouse {path} could not be written. No stage is half stored.",
                details=f"  {error}",
                hint="Make room on the disk, then run the same command again.",
            ) from None


@contextmanager
def isolated(path: Path) -> Iterator[DuckDBPyConnection]:
    """A reader with an engine of its own, whose settings touch no other."""
    with _TURN, _new_engine() as connection:
        attach(connection, path, "READ_ONLY")
        yield connection


def rows(connection: DuckDBPyConnection, query: str, *values: object) -> list[dict[str, Any]]:
    cursor = connection.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def insert(connection: DuckDBPyConnection, table: str, **values: object) -> None:
    names, places = ", ".join(values), ", ".join("?" * len(values))
    connection.execute(f"INSERT INTO store.{table} ({names}) VALUES ({places})", [*values.values()])


def next_number(connection: DuckDBPyConnection, table: str, column: str) -> int:
    return rows(connection, f"SELECT coalesce(max({column}), 0) + 1 AS n FROM store.{table}")[0][
        "n"
    ]


@functools.cache
def _engine() -> DuckDBPyConnection:
    """Starting DuckDB takes ten times as long as attaching a file, so it is started once."""
    return _new_engine()


def _new_engine() -> DuckDBPyConnection:
    engine = duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    )
    engine.execute("SET GLOBAL temp_directory = ''")
    return engine


@contextmanager
def _attached(path: Path, options: str) -> Iterator[DuckDBPyConnection]:
    with _TURN:
        connection = _engine().cursor()
        try:
            attach(connection, path, options)
            yield connection
        except BaseException:
            # Whatever state the engine is in, closing it lets go of the file.
            _engine().close()
            _engine.cache_clear()
            raise
        else:
            _detach(connection)
        finally:
            connection.close()


def _detach(connection: DuckDBPyConnection) -> None:
    try:
        connection.execute("USE memory; DETACH warehouse")
    except duckdb.Error:
        # The commit is safe in the log beside the file, which the next connection folds in.
        _engine().close()
        _engine.cache_clear()


def attach(
    connection: DuckDBPyConnection, path: Path, options: str, name: str = "warehouse"
) -> None:
    try:
        seconds = float(os.environ.get(_PATIENCE, 120))
    except ValueError:
        raise InputError(f"{_PATIENCE} must be a number of seconds.") from None

    def waiting(state: tenacity.RetryCallState) -> None:
        if state.attempt_number == 15:
            _log.info("Waiting for another process to let go of the warehouse")

    patiently = tenacity.Retrying(
        retry=tenacity.retry_if_exception(_is_taken),
        wait=tenacity.wait_random_exponential(multiplier=0.01, max=0.4),
        stop=tenacity.stop_after_delay(seconds),
        before_sleep=waiting,
        reraise=True,
    )
    try:
        quoted = str(path.absolute()).replace("'", "''")
        patiently(connection.execute, f"ATTACH '{quoted}' AS {name} (TYPE duckdb, {options})")
    except duckdb.Error as error:
        if _is_taken(error):
            raise WarehouseBusyError(
                f"The warehouse {path} stayed busy for {seconds:g} s.",
                details=f"  {error}",
                hint=f"Close the program that holds it, or raise {_PATIENCE}.",
            ) from None
        raise InputError(f"{path} cannot be opened as a warehouse.", details=f"  {error}") from None
    connection.execute("USE warehouse; SET enable_progress_bar = false")


def _is_taken(error: BaseException) -> bool:
    signs = ("Could not set lock", "used by another process")
    return isinstance(error, duckdb.Error) and any(sign in str(error) for sign in signs)


def _create(path: Path) -> None:
    """The file appears whole or not at all, and of two that create it one wins."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.duckdb")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with writing(draft) as connection:
                migrate(connection, 0)
            if draft.with_name(draft.name + ".wal").exists():
                raise OSError(0, "the disk is full")
            _publish(draft, path)
        finally:
            draft.unlink(missing_ok=True)
            draft.with_name(draft.name + ".wal").unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"The warehouse {path} cannot be created: {error.strerror}.") from None


def _publish(draft: Path, path: Path) -> None:
    try:
        path.hardlink_to(draft)
    except OSError:
        # Either another process was first, or this file system has no links.
        if not path.exists():
            draft.rename(path)


def _version(connection: DuckDBPyConnection, path: Path) -> int:
    try:
        version = rows(connection, "SELECT max(version) AS version FROM store.format")[0]["version"]
    except (duckdb.CatalogException, duckdb.BinderException):
        raise InputError(
            f"{path} is not a samplewright warehouse.", hint="Name another file in the survey file."
        ) from None
    used = rows(connection, "SELECT coalesce(max(format), 1) AS high FROM store.runs")[0]
    if version is None or version < used["high"]:
        raise DamagedError(f"{path} has lost the record of its format.", hint="Restore a backup.")
    if version > len(migrations()):
        raise InputError(
            f"{path} has format {version}, and this samplewright reads up to {len(migrations())}.",
            hint="Upgrade samplewright. The file was not changed.",
        )
    return version


def migrate(connection: DuckDBPyConnection, version: int) -> None:
    for number, script in enumerate(migrations()[version:], version + 1):
        connection.execute(script)
        insert(connection, "format", version=number, applied_at=now(), samplewright=__version__)
    create_views(connection)
