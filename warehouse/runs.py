"""The start and the end of each run."""

import json
import os
import platform
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import metadata
from pathlib import Path

from duckdb import DuckDBPyConnection

from .. import __version__
from . import chain, liveness
from .connection import insert, migrations, next_number, now, writing
from .purges import refuse_if_purged

_PACKAGES = ("duckdb", "numpy", "pandas", "pandera", "prefect", "pyarrow", "pydantic", "scipy")
_PERSON = ContextVar[str | None]("person", default=None)


def start_run(path: Path, **facts: object) -> int:
    """A run that counts as alive until ``end_run``, or until its process ends."""
    run_id = None
    try:
        with writing(path) as connection:
            run_id = add_run(connection, path, **facts)
            liveness.hold(path, run_id)
    except BaseException:
        liveness.let_go(path, run_id or 0, ended=False)
        raise
    return run_id


def add_run(connection: DuckDBPyConnection, path: Path, **facts: object) -> int:
    """``facts`` are columns of ``store.runs``. Runs that have died are ended first."""
    end_dead_runs(connection, path)
    if facts["command"] != "purge":
        refuse_if_purged(connection, str(facts["survey"]), str(facts["round"]))
    packages = {"samplewright": __version__, "python": platform.python_version()}
    packages |= {name: metadata.version(name) for name in _PACKAGES}
    run_id = next_number(connection, "runs", "run_id")
    insert(
        connection,
        "runs",
        run_id=run_id,
        format=len(migrations()),
        started_at=now(),
        user_name=user_name(),
        host=socket.gethostname(),
        packages=json.dumps(packages),
        **facts,
    )
    return run_id


def end_dead_runs(connection: DuckDBPyConnection, path: Path) -> None:
    for dead in chain.unended(connection):
        if not liveness.is_alive(path, dead):
            chain.add_link(connection, dead, "died", "Its process ended before it did.")


def end_run(path: Path, run_id: int, outcome: str, message: str | None) -> None:
    ended = False
    try:
        with writing(path) as connection:
            if run_id in chain.unended(connection):
                chain.add_link(connection, run_id, outcome, message)
        ended = True
    finally:
        liveness.let_go(path, run_id, ended=ended)


@contextmanager
def acting_for(person: str | None) -> Iterator[None]:
    """Put a person on record beside the account, such as one whom a trusted proxy has named."""
    before = _PERSON.set(person)
    try:
        yield
    finally:
        _PERSON.reset(before)


def person() -> str | None:
    return _PERSON.get()


def user_name() -> str:
    return f"{person()} via {_account()}" if person() else _account()


def _account() -> str:
    """The account that this process runs as. Anyone can set ``USER``, so that plays no part."""
    if sys.platform == "win32":
        return os.getlogin()
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return f"uid {os.getuid()}"
