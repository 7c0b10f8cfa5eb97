"""The record of each run."""

import getpass
import json
import platform
import socket
from importlib import metadata
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from .. import __version__
from ..errors import InputError
from . import chain, liveness
from .connection import insert, migrations, next_number, now, reading, rows, writing

_PACKAGES = ("duckdb", "numpy", "pandas", "pandera", "prefect", "pyarrow", "pydantic", "scipy")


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
    for dead in chain.unended(connection):
        if not liveness.is_alive(path, dead):
            chain.add_link(connection, dead, "died", "Its process ended before it did.")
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


def end_run(path: Path, run_id: int, outcome: str, message: str | None) -> None:
    ended = False
    try:
        with writing(path) as connection:
            if run_id in chain.unended(connection):
                chain.add_link(connection, run_id, outcome, message)
        ended = True
    finally:
        liveness.let_go(path, run_id, ended=ended)


def _as_it_stands(path: Path, run: dict[str, Any]) -> dict[str, Any]:
    """A reader cannot end a run that has died, but can say so."""
    died = run["outcome"] == "running" and not liveness.is_alive(path, run["run_id"])
    return run | {"outcome": "died"} if died else run


def user_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None


def list_runs(path: Path, survey: str, round_label: str | None = None) -> list[dict[str, Any]]:
    with reading(path) as connection:
        found = rows(
            connection,
            "SELECT * EXCLUDE (survey_file, survey_text, settings, packages) FROM main.runs "
            "WHERE survey = ? AND round = coalesce(?, round) ORDER BY run_id",
            survey,
            round_label,
        )
        return [_as_it_stands(path, run) for run in found]


def find_run(path: Path, survey: str, run_id: int) -> dict[str, Any]:
    """A run, with the ``steps`` that it took."""
    with reading(path) as connection:
        query = "SELECT * FROM main.runs WHERE survey = ? AND run_id::HUGEINT = ?"
        found = [_as_it_stands(path, run) for run in rows(connection, query, survey, run_id)]
        if not found:
            raise InputError(
                f"The survey {survey!r} has no run {run_id}.",
                hint="`samplewright runs SURVEY` lists them.",
            )
        query = "SELECT * EXCLUDE (run_id) FROM store.run_stages WHERE run_id = ? ORDER BY step"
        steps = rows(connection, query, run_id)
    parsed = {name: json.loads(found[0][name]) for name in ("settings", "packages")}
    return found[0] | parsed | {"steps": steps}


def rounds(path: Path, survey: str) -> list[str]:
    """The drawn rounds, in the order in which they were first drawn."""
    with reading(path) as connection:
        found = rows(
            connection,
            "SELECT round FROM store.stages WHERE survey = ? AND kind = 'sample' "
            "GROUP BY round ORDER BY min(stage_id)",
            survey,
        )
    return [row["round"] for row in found]
