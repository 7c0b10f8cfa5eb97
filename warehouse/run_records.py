"""The runs and rounds, read back."""

import json
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from ..errors import InputError
from . import liveness
from .connection import reading, rows


def list_runs(
    path: Path, survey: str | None, round_label: str | None = None
) -> list[dict[str, Any]]:
    """The runs of a survey and a round, or of any."""
    with reading(path) as connection:
        found = stored_runs(connection, survey)
        return [as_it_stands(path, run) for run in found if round_label in (None, run["round"])]


def stored_runs(connection: DuckDBPyConnection, survey: str | None) -> list[dict[str, Any]]:
    """The runs without their settings. One that has died still counts as running."""
    return rows(
        connection,
        "SELECT * EXCLUDE (survey_file, survey_text, settings, packages) FROM main.runs "
        "WHERE survey = coalesce(?, survey) ORDER BY run_id",
        survey,
    )


def find_run(path: Path, survey: str | None, run_id: int) -> dict[str, Any]:
    """A run, with the ``steps`` that it took."""
    with reading(path) as connection:
        query = "SELECT * FROM main.runs WHERE survey = coalesce(?, survey) AND run_id::HUGEINT = ?"
        found = [as_it_stands(path, run) for run in rows(connection, query, survey, run_id)]
        if not found:
            raise InputError(
                f"{f'The survey {survey!r}' if survey else path} has no run {run_id}.",
                hint="`samplewright runs SURVEY` lists them.",
            )
        query = "SELECT * EXCLUDE (run_id) FROM store.run_stages WHERE run_id = ? ORDER BY step"
        steps = rows(connection, query, run_id)
    parsed = {name: json.loads(found[0][name]) for name in ("settings", "packages")}
    return found[0] | parsed | {"steps": steps}


def rounds(path: Path, survey: str) -> list[str]:
    """The drawn rounds, in the order in which they were first drawn."""
    with reading(path) as connection:
        return drawn_rounds(connection, survey)


def drawn_rounds(connection: DuckDBPyConnection, survey: str) -> list[str]:
    found = rows(
        connection,
        "SELECT round FROM store.stages WHERE survey = ? AND kind = 'sample' "
        "GROUP BY round ORDER BY min(stage_id)",
        survey,
    )
    return [row["round"] for row in found]


def survey_names(path: Path) -> list[str]:
    """Those of the surveys that have a run in the warehouse."""
    with reading(path) as connection:
        found = rows(connection, "SELECT DISTINCT survey FROM store.runs ORDER BY 1")
    return [row["survey"] for row in found]


def as_it_stands(path: Path, run: dict[str, Any]) -> dict[str, Any]:
    """A reader cannot end a run that has died, but can say so."""
    died = run["outcome"] == "running" and not liveness.is_alive(path, run["run_id"])
    return run | {"outcome": "died"} if died else run
