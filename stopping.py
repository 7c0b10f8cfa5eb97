"""Ctrl-C and a scheduler's request to stop, which end the work wherever they arrive.

Either raises an exception in whatever code is running. DuckDB, Arrow and pydantic wrap it in an
error of their own, which would pass for a defect or a damaged file, and a finaliser drops it. So
the signals are noted as well. The handlers stay as they are, since Prefect cancels a run only
while its own is in place.
"""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

_MOST_SIGNALS = 4096
# Python writes the number of each signal that arrives to the other end.
_noted: socket.socket | None = None


@contextmanager
def heeding_stops() -> Iterator[None]:
    """Note stops in this block. One that has not ended it takes the place of its outcome."""
    with _noting_signals() if _is_main_thread() and not _noted else nullcontext():
        stop_if_asked()
        try:
            yield
        except Exception:
            stop_if_asked()
            raise
        stop_if_asked()


def stop_if_asked() -> None:
    """Raise again a stop that has arrived since the outermost ``heeding_stops`` began."""
    if not (_is_main_thread() and _noted):
        return
    with suppress(BlockingIOError):
        for number in _noted.recv(_MOST_SIGNALS, socket.MSG_PEEK):
            handler = signal.getsignal(number)
            if callable(handler) and _only_raises(handler):
                try:
                    handler(number, None)
                except BaseException as stop:
                    # The error that it replaces may quote data, and Prefect would keep it.
                    stop.__context__ = None
                    raise


@contextmanager
def _noting_signals() -> Iterator[None]:
    global _noted
    reader, writer = socket.socketpair()
    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        before = -1
        try:
            _noted = reader
            before = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
            if before != -1:
                # The caller's event loop gets its signals in this way.
                signal.set_wakeup_fd(before)
            yield
        finally:
            _noted = None
            signal.set_wakeup_fd(before)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _only_raises(handler: object) -> bool:
    """Python's handler and Prefect's do. A caller's own must not run twice for one signal."""
    package = str(getattr(handler, "__module__", "")).partition(".")[0]
    return handler is signal.default_int_handler or package == "prefect"
