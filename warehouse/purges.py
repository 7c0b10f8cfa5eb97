"""What has been purged, read back."""

from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from ..errors import InputError
from .connection import reading, rows

# A file that came again for a round that is kept is in the archive again.
_FILES = """
SELECT sha256 FROM store.purged WHERE sha256 IS NOT NULL
EXCEPT SELECT sha256 FROM main.input_files
ANTI JOIN (FROM store.runs WHERE command = 'purge') USING (survey, round)
EXCEPT SELECT sha256 FROM store.files
"""


def purges(connection: DuckDBPyConnection, survey: str | None = None) -> list[dict[str, Any]]:
    """The first purge of each round that has had one."""
    return rows(
        connection,
        "SELECT DISTINCT ON (survey, round) survey, round, run_id, user_name, "
        "started_at AS purged_at, reason FROM store.runs "
        "WHERE command = 'purge' AND survey = coalesce(?, survey) ORDER BY run_id",
        survey,
    )


def refuse_if_purged(connection: DuckDBPyConnection, survey: str, round_label: str) -> None:
    for purge in purges(connection, survey):
        if purge["round"] == round_label:
            raise InputError(
                f"Round {round_label!r} of {survey!r} was purged by run {purge['run_id']}, so it "
                "can no longer change.",
                hint="Name another round with --round.",
            )


def purged_contents(connection: DuckDBPyConnection) -> set[int]:
    query = "SELECT content_id FROM store.purged WHERE content_id IS NOT NULL"
    return {row["content_id"] for row in rows(connection, query)}


def purged_files(path: Path) -> set[str]:
    """The hashes of the files that are rightly missing from the archive."""
    with reading(path) as connection:
        return {row["sha256"] for row in rows(connection, _FILES)}


def kept_reports(path: Path, survey: str, round_label: str) -> list[dict[str, Any]] | None:
    """The public reports of a purged round, or None if it is not purged."""
    with reading(path) as connection:
        if round_label not in {purge["round"] for purge in purges(connection, survey)}:
            return None
        return rows(
            connection,
            "SELECT revision, name, sha256 FROM store.kept_reports JOIN store.runs USING (run_id) "
            "WHERE survey = ? AND round = ? ORDER BY revision, name",
            survey,
            round_label,
        )
