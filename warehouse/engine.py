"""DuckDB's engine, and the attaching of a file to it.

DuckDB lets a file have one writing process or many reading ones, and fails at once otherwise.
So a file is attached only to move rows, and whoever finds it taken tries again.
"""

import functools
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import tenacity
from duckdb import DuckDBPyConnection

from ..errors import DamagedError, InputError, WarehouseBusyError

_log = logging.getLogger(__name__)

# Auditors' older clients can open a file of this version.
FOR_WRITING = "STORAGE_VERSION 'v1.4.0'"
_PATIENCE = "SAMPLEWRIGHT_BUSY_SECONDS"
# DuckDB's lock is between processes. Within one, connections take turns.
_TURN = threading.RLock()


@contextmanager
def attached(path: Path, options: str) -> Iterator[DuckDBPyConnection]:
    """A connection of the shared engine, on which the file is the catalog ``warehouse``."""
    with _TURN:
        connection = _engine().cursor()
        try:
            attach(connection, path, options)
            yield connection
        except BaseException as error:
            # Whatever state the engine is in, closing it lets go of the file.
            _engine().close()
            _engine.cache_clear()
            if isinstance(error, duckdb.Error) and "Corrupt database file" in str(error):
                raise DamagedError(
                    f"The warehouse {path} is damaged.",
                    details=f"  {error}",
                    hint="Restore a backup.",
                ) from None
            raise
        else:
            _detach(connection)
        finally:
            connection.close()


@contextmanager
def attached_alone(path: Path) -> Iterator[DuckDBPyConnection]:
    """The file as it is stored, read-only, on an engine whose settings touch no other."""
    with _TURN, _new_engine() as connection:
        attach(connection, path, "READ_ONLY")
        yield connection


def attach(
    connection: DuckDBPyConnection, path: Path, options: str, name: str = "warehouse"
) -> None:
    """Attach a file, and wait for it while another process holds it."""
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


def _detach(connection: DuckDBPyConnection) -> None:
    try:
        connection.execute("USE memory; DETACH warehouse")
    except duckdb.Error:
        # The commit is safe in the log beside the file, which the next connection folds in.
        _engine().close()
        _engine.cache_clear()


def _is_taken(error: BaseException) -> bool:
    signs = ("Could not set lock", "used by another process")
    return isinstance(error, duckdb.Error) and any(sign in str(error) for sign in signs)
