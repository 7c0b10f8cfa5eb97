"""The record of each run, and the hash chain over those records."""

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
from ..stages.hashing import hash_of, to_json
from .connection import insert, next_number, now, reading, rows, writing

_PACKAGES = ("duckdb", "numpy", "pandas", "pandera", "prefect", "pyarrow", "pydantic", "scipy")
BOOKKEEPING = ("runs", "stages", "stage_tables", "contents", "run_stages")


def start_run(path: Path, **facts: object) -> int:
    """``facts`` are columns of ``store.runs``. Who, where, when and with what are added here."""
    packages = {"samplewright": __version__, "python": platform.python_version()}
    packages |= {name: metadata.version(name) for name in _PACKAGES}
    with writing(path) as connection:
        run_id = next_number(connection, "runs", "run_id")
        insert(
            connection,
            "runs",
            run_id=run_id,
            started_at=now(),
            user_name=user_name(),
            host=socket.gethostname(),
            packages=json.dumps(packages),
            **facts,
        )
    return run_id


def end_run(path: Path, run_id: int, outcome: str, message: str | None) -> None:
    with writing(path) as connection:
        _close(connection, run_id, outcome, message)


def _close(connection: DuckDBPyConnection, run_id: int, outcome: str, message: str | None) -> None:
    last = rows(connection, "SELECT link, chain FROM store.run_ends ORDER BY link DESC LIMIT 1")
    link, previous = (last[0]["link"] + 1, last[0]["chain"]) if last else (1, "")
    end = {
        "run_id": run_id,
        "ended_at": now(),
        "outcome": outcome,
        "message": message,
        "link": link,
    }
    own = {
        table: rows(connection, f"SELECT * FROM store.{table} WHERE run_id = ?", run_id)
        for table in BOOKKEEPING
    }
    insert(connection, "run_ends", **end, chain=chain_link(previous, end, own))


def chain_link(previous: str, end: dict[str, Any], own: dict[str, list[dict[str, Any]]]) -> str:
    """The hash of the previous link and of every bookkeeping row that a run wrote.

    Nulls and empty tables are left out, so a later format can add columns and tables.
    """

    def text(row: dict[str, Any]) -> str:
        return to_json({name: value for name, value in row.items() if value is not None})

    tables = {table: sorted(map(text, found)) for table, found in own.items() if found}
    return hash_of(previous, text(end), tables)


def user_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None


def list_runs(path: Path, survey: str, round_label: str | None = None) -> list[dict[str, Any]]:
    with reading(path) as connection:
        return rows(
            connection,
            "SELECT * EXCLUDE (survey_file, survey_text, settings, packages) FROM main.runs "
            "WHERE survey = ? AND round = coalesce(?, round) ORDER BY run_id",
            survey,
            round_label,
        )


def find_run(path: Path, survey: str, run_id: int) -> dict[str, Any]:
    """A run, with the ``steps`` that it took."""
    with reading(path) as connection:
        query = "SELECT * FROM main.runs WHERE survey = ? AND run_id::HUGEINT = ?"
        found = rows(connection, query, survey, run_id)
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
