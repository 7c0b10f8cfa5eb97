"""DuckDB's engine, and the attaching of a file to it.

DuckDB lets a file have one writing process or many reading ones, and fails at once otherwise.
So a file is attached only to move rows, and whoever finds it taken tries again.
"""

import functools
import logging
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path

import duckdb
import tenacity
from duckdb import DuckDBPyConnection

from ..errors import DamagedError, InputError, WarehouseBusyError
from ..formats.permissions import creating_with, private_mode

_log = logging.getLogger(__name__)

# Auditors' older clients can open a file of this version.
FOR_WRITING = "STORAGE_VERSION 'v1.4.0'"
ROW_GROUP = 122_880
_PATIENCE = "SAMPLEWRIGHT_BUSY_SECONDS"
_LONGEST_WAIT = ContextVar("longest_wait", default=math.inf)
# DuckDB's lock is between processes. Within one, connections take turns.
_TURN = threading.RLock()
_LEAST_MEMORY = 2**29
_MEMORY_IN_USE = "SELECT sum(memory_usage_bytes) FROM duckdb_memory() WHERE tag <> 'BASE_TABLE'"
_HEADER_BYTES = 3 * 4096
_SIGNS_OF_DAMAGE = ("Corrupt database file", "Could not read enough bytes", "Serialization Error")
_BYTES_IN_USE = """
SELECT block_size * greatest(used_blocks, (SELECT max(block_id) + 1 FROM pragma_metadata_info()))
FROM pragma_database_size() WHERE database_name = 'warehouse'
"""
RESTORE = "`samplewright restore SURVEY FILE` puts a backup in its place, and keeps this file."


@contextmanager
def attached(path: Path, options: str) -> Iterator[DuckDBPyConnection]:
    """A connection of the shared engine, on which the file is the catalog ``warehouse``."""
    # DuckDB's log holds what is written, so it must be as closed as the file.
    with _TURN, creating_with(private_mode(path)) if options == FOR_WRITING else nullcontext():
        connection = _engine().cursor()
        try:
            attach(connection, path, options)
            yield connection
            _detach(connection)
        except BaseException as error:
            # Whatever state the engine is in, closing it lets go of the file.
            _engine().close()
            _engine.cache_clear()
            refuse_if_damaged(path, error)
            raise
        finally:
            connection.close()


@contextmanager
def attached_alone(path: Path) -> Iterator[DuckDBPyConnection]:
    """The file as it is stored, read-only, on an engine whose settings touch no other."""
    with _TURN, _new_engine() as connection:
        attach(connection, path, "READ_ONLY")
        try:
            yield connection
        except duckdb.Error as error:
            refuse_if_damaged(path, error)
            raise


def attach(
    connection: DuckDBPyConnection, path: Path, options: str, name: str = "warehouse"
) -> None:
    """Attach a file, and wait for it while another process holds it."""

    def waiting(state: tenacity.RetryCallState) -> None:
        if state.attempt_number == 15:
            _log.info("Waiting for another process to let go of the warehouse")

    patiently = tenacity.Retrying(
        retry=tenacity.retry_if_exception(_is_taken),
        wait=tenacity.wait_random_exponential(multiplier=0.01, max=0.4),
        stop=tenacity.stop_after_delay(patience()),
        before_sleep=waiting,
        reraise=True,
    )
    try:
        quoted = str(path.absolute()).replace("'", "''")
        patiently(connection.execute, f"ATTACH '{quoted}' AS {name} (TYPE duckdb, {options})")
    except duckdb.Error as error:
        if _is_taken(error):
            raise stayed_busy(path, str(error)) from None
        refuse_if_damaged(path, error)
        raise InputError(f"{path} cannot be opened as a warehouse.", details=f"  {error}") from None
    connection.execute("USE warehouse; SET enable_progress_bar = false")


@contextmanager
def memory_capped(connection: DuckDBPyConnection, more_bytes: int = 0) -> Iterator[None]:
    """While many rows pass through. DuckDB would keep them all, as long as the machine has room."""
    ((used,),) = connection.execute(_MEMORY_IN_USE).fetchall()
    connection.execute(f"SET memory_limit = '{used + _LEAST_MEMORY + more_bytes}B'")
    yield
    # After an error the engine is closed anyway.
    connection.execute("RESET memory_limit")


def patience() -> float:
    """For how many seconds to wait for the warehouse."""
    try:
        return min(float(os.environ.get(_PATIENCE, 120)), _LONGEST_WAIT.get())
    except ValueError:
        raise InputError(f"{_PATIENCE} must be a number of seconds.") from None


@contextmanager
def waiting_at_most(seconds: float) -> Iterator[None]:
    """Give a busy warehouse up sooner than a flow would."""
    before = _LONGEST_WAIT.set(seconds)
    try:
        yield
    finally:
        _LONGEST_WAIT.reset(before)


def stayed_busy(path: Path, holder: str) -> WarehouseBusyError:
    return WarehouseBusyError(
        f"The warehouse {path} stayed busy for {patience():g} s.",
        details=f"  {holder}",
        hint=f"Let the program that holds it end, or raise {_PATIENCE}.",
    )


def log_of(path: Path) -> Path:
    """DuckDB's write-ahead log, which stays beside the file if a writer is killed."""
    real = path.resolve()
    return real.with_name(f"{real.name}.wal")


def refuse_if_damaged(path: Path, error: BaseException) -> None:
    """Say in our words what DuckDB's error means, if it means that the file is not whole."""
    if not isinstance(error, duckdb.Error):
        return
    text = str(error)
    if "replaying WAL" in text and "Permission denied" not in text:
        raise DamagedError(
            f"The log {log_of(path)} does not fit the warehouse beside it.",
            details=f"  {text}",
            hint="That happens when a backup is copied over a warehouse. Put it back with "
            "`samplewright restore SURVEY FILE`, which sets the log aside.",
        ) from None
    lost_header = "not a valid DuckDB" in text and _has_lost_its_header(path)
    if lost_header or any(sign in text for sign in _SIGNS_OF_DAMAGE):
        raise _damaged(path, text) from None


def refuse_if_cut_short(connection: DuckDBPyConnection, path: Path) -> None:
    """Refuse a file that is too short for its blocks. DuckDB notices only when it reads one."""
    ((used,),) = connection.execute(_BYTES_IN_USE).fetchall()
    size = path.stat().st_size
    if size < _HEADER_BYTES + used and not log_of(path).exists():
        raise _damaged(path, f"It has {size:,} bytes of at least {_HEADER_BYTES + used:,}.")


def _damaged(path: Path, sign: str) -> DamagedError:
    return DamagedError(
        f"The warehouse {path} is damaged or cut short.", details=f"  {sign}", hint=RESTORE
    )


def _has_lost_its_header(path: Path) -> bool:
    """Whether a file that DuckDB disowns is too short for its mark, or begins with zeros."""
    with path.open("rb") as stream:
        start = stream.read(12)
    # The mark follows a checksum of 8 bytes.
    if len(start) > 8:
        return not any(start) or (len(start) < 12 and b"DUCK".startswith(start[8:]))
    return not (any(start) and start.isascii())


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
