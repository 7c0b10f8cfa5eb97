"""The list of commands, and the exit status."""

import atexit
import functools
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from .. import __version__
from ..errors import DamagedError, DefectError, WarehouseBusyError, explained
from ..stopping import heeding_stops
from . import (
    check,
    console,
    demo,
    diff_sql,
    export_runs_show,
    init,
    keeping,
    plan,
    release_verify,
    report,
    rounds,
    serve,
    status,
)

_PANELS = {
    "Start": [demo.demo, init.init, check.check, plan.plan, init.schema],
    "Run a round": [
        rounds.draw,
        rounds.collect,
        rounds.estimate,
        rounds.run,
        release_verify.release,
        report.report,
        console.console,
        serve.serve,
    ],
    "Look": [
        status.status,
        export_runs_show.export,
        export_runs_show.runs,
        export_runs_show.show,
        diff_sql.diff,
        diff_sql.sql,
    ],
    "Prove and keep": [
        release_verify.verify,
        release_verify.retrieve,
        keeping.backup,
        keeping.restore,
        keeping.purge,
    ],
}
_EXIT_STATUS = {DamagedError: 1, WarehouseBusyError: 3, DefectError: 70}
# As a shell reports a program that SIGINT or SIGPIPE has ended.
_INTERRUPTED = 130
_CLOSED_PIPE = 141


def _without_abort(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with an EOFError as a defect. Typer takes it for a prompt's end, and exits 1."""

    @functools.wraps(command)
    def call(**options: object) -> None:
        try:
            command(**options)
        except EOFError as error:
            raise explained(error) from None

    return call


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(_without_abort(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"samplewright {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """A survey pipeline with exact variances and rounds that can be replayed."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. The status 1 only ever means that the warehouse is not sound."""
    # A scheduler's request to stop then unwinds like Ctrl-C, and the run is recorded as ended.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports and long tables would set off hundreds of collections, and the exit a long one.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            # The caller has closed it, so nobody reads it.
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What is piped is data, so it does not depend on the locale.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    status = _status_of(lambda: app(arguments, prog_name="samplewright"))
    # Short output is only written now, so only now can it fail.
    status = status or _status_of(sys.stdout.flush)
    _drop_unwritable_output()
    sys.exit(status)


def _status_of(action: Callable[[], object]) -> int | str | None:
    """Do something, tell the user if it fails, and give the exit status."""
    try:
        with heeding_stops():
            action()
    except SystemExit as stop:
        # Typer and Rich both answer a closed pipe by exiting with 1.
        return _CLOSED_PIPE if isinstance(stop.__context__, BrokenPipeError) else stop.code
    except BrokenPipeError:
        return _CLOSED_PIPE
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        failure = explained(error)
        with suppress(OSError):
            print(f"Error: {failure.explain()}", file=sys.stderr)
        return _EXIT_STATUS.get(type(failure), 2)
    return 0


def _drop_unwritable_output() -> None:
    """Discard what a stream did not take. Python would try it again, and then exit with 120."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
