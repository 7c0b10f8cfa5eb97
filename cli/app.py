"""The list of commands, and the exit status."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from ..errors import DamagedError, DefectError, SamplewrightError, WarehouseBusyError
from . import (
    check,
    demo,
    diff_sql,
    export_runs_show,
    init,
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
    "Prove and keep": [release_verify.verify, release_verify.retrieve, release_verify.backup],
}
_EXIT_STATUS = {DamagedError: 1, WarehouseBusyError: 3, DefectError: 70}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)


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
    # A scheduler's request to stop then unwinds like Ctrl-C, and the run is recorded as ended.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports and long tables would set off hundreds of collections, and the exit a long one.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What is piped is data, so it does not depend on the locale.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    try:
        app(arguments, prog_name="samplewright")
    except SamplewrightError as error:
        print(f"Error: {error.explain()}", file=sys.stderr)
        sys.exit(_EXIT_STATUS.get(type(error), 2))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
