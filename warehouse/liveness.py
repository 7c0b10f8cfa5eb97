"""The locks beside a warehouse, which tell who is at work on it.

The system lets go of a file lock however its process ends, so a crash blocks nothing. A run also
leaves a mark, which tells a run that died from one whose end was deleted from the warehouse.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ..errors import WarehouseWriteError
from ..formats.permissions import make_folder, private_mode

_HELD: dict[Path, BaseFileLock] = {}


@contextmanager
def locked(warehouse: Path, name: str, seconds: float = 0) -> Iterator[bool]:
    """Hold the lock of this name if it is free within some seconds, and tell whether it was."""
    try:
        lock = _acquire(warehouse, name, seconds)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def give_way_to_writer(warehouse: Path, seconds: float) -> None:
    """Wait for a writer's turn to end. Readers side by side could keep it out for good."""
    if os.access(_mark(warehouse, "writer.lock"), os.W_OK):
        with suppress(WarehouseWriteError), locked(warehouse, "writer", seconds):
            pass


def hold(warehouse: Path, run: int | str) -> None:
    """Mark a run, of the warehouse or of Prefect, as going."""
    mark = _mark(warehouse, run)
    _HELD[mark] = _acquire(warehouse, str(run), 10)
    try:
        mark.touch()
    except OSError as error:
        raise _unwritable(mark, error) from None


def let_go(warehouse: Path, run: int | str, *, ended: bool) -> None:
    mark = _mark(warehouse, run)
    if lock := _HELD.pop(mark, None):
        lock.release()
    for path in (mark, mark.with_name(f"{run}.lock")) if ended else ():
        with suppress(OSError):
            path.unlink()


def is_marked(warehouse: Path, run: int | str) -> bool:
    return _mark(warehouse, run).exists()


def is_alive(warehouse: Path, run: int | str) -> bool:
    if not is_marked(warehouse, run):
        return False
    try:
        with locked(warehouse, str(run)) as free:
            return not free
    except WarehouseWriteError:
        return True


def living_runs(warehouse: Path) -> list[int]:
    """The warehouse's runs that are going, found without opening it."""
    marks = _mark(warehouse, 0).parent.glob("*")
    runs = sorted(int(mark.name) for mark in marks if mark.name.isdigit())
    return [run for run in runs if is_alive(warehouse, run)]


def _mark(warehouse: Path, name: int | str) -> Path:
    real = warehouse.resolve()
    return real.with_name(f".{real.name}.runs") / str(name)


def _acquire(warehouse: Path, name: str, seconds: float) -> BaseFileLock:
    """Whoever may write the warehouse may take its locks."""
    path = _mark(warehouse, f"{name}.lock")
    lock = FileLock(path, thread_local=False)
    try:
        make_folder(path.parent)
        if not path.exists():
            path.touch(0o600)
            with suppress(OSError):
                path.chmod(private_mode(warehouse) | 0o600)
        lock.acquire(timeout=seconds, poll_interval=0.02)
    except Timeout:
        raise
    except OSError as error:
        raise _unwritable(path, error) from None
    return lock


def _unwritable(path: Path, error: OSError) -> WarehouseWriteError:
    return WarehouseWriteError(f"{path} cannot be written: {error.strerror}.")
