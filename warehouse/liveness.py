"""Whether a run without an end is still going.

A run holds a file lock, which the system lets go of however its process ends. It also leaves a
mark, which tells a run that died from one whose end was deleted from the warehouse.
"""

from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from ..errors import WarehouseWriteError

_HELD: dict[Path, BaseFileLock] = {}


def hold(warehouse: Path, run_id: int) -> None:
    mark = _mark(warehouse, run_id)
    try:
        mark.parent.mkdir(exist_ok=True)
        mark.touch()
        _HELD[mark] = _lock(mark)
        _HELD[mark].acquire(timeout=10)
    except OSError as error:
        raise WarehouseWriteError(f"{mark} cannot be written: {error.strerror}.") from None


def let_go(warehouse: Path, run_id: int, *, ended: bool) -> None:
    mark = _mark(warehouse, run_id)
    if lock := _HELD.pop(mark, None):
        lock.release()
    for path in (mark, mark.with_suffix(".lock")) if ended else ():
        with suppress(OSError):
            path.unlink()


def is_marked(warehouse: Path, run_id: int) -> bool:
    return _mark(warehouse, run_id).exists()


def is_alive(warehouse: Path, run_id: int) -> bool:
    if not is_marked(warehouse, run_id):
        return False
    try:
        with _lock(_mark(warehouse, run_id)).acquire(blocking=False):
            return False
    except (Timeout, OSError):
        return True


def _mark(warehouse: Path, run_id: int) -> Path:
    real = warehouse.resolve()
    return real.with_name(f".{real.name}.runs") / str(run_id)


def _lock(mark: Path) -> BaseFileLock:
    return FileLock(mark.with_suffix(".lock"), thread_local=False)
