"""An auditor's ways in: queries and the original files."""

import threading
from collections.abc import Iterable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from ..errors import DamagedError, InputError, PurgedError
from ..formats.reading import InputFile
from .connection import isolated, reading, rows
from .engine import refuse_if_damaged
from .integrity import intact_file
from .purges import purged_files


def query(path: Path, text: str) -> pa.Table:
    """One SELECT, on a read-only engine that can reach no other file."""
    with isolated(path) as connection:
        connection.execute(
            "SET python_enable_replacements = false; SET enable_external_access = false; "
            "SET lock_configuration = true"
        )
        try:
            statements = connection.extract_statements(text)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise InputError(
                    "sql takes one query that only reads, such as SELECT * FROM estimates."
                )
            return _stoppable(connection, text)
        except duckdb.Error as error:
            refuse_if_damaged(path, error)
            raise InputError(
                "The query failed.", details=str(error), hint="SHOW TABLES lists the views."
            ) from None


def _stoppable(connection: duckdb.DuckDBPyConnection, text: str) -> pa.Table:
    """The query's rows. If DuckDB itself hears Ctrl-C, it may still wait for the query's end."""
    result = Future[pa.Table]()

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(connection.sql(text).to_arrow_table())
            except Exception as error:
                result.set_exception(error)

    try:
        threading.Thread(target=run).start()
        return result.result()
    finally:
        result.cancel()
        # A query that is only about to begin forgets an interrupt.
        while result.running():
            connection.interrupt()
            wait([result], 0.05)


def archived_files(path: Path, survey: str) -> list[dict[str, Any]]:
    with reading(path) as connection:
        return rows(
            connection,
            "SELECT round, kind, file, bytes, min(run_id) AS run_id, sha256, "
            "sha256 IN (SELECT sha256 FROM store.purged WHERE sha256 IS NOT NULL "
            "EXCEPT SELECT sha256 FROM store.files) AS purged FROM main.input_files "
            "WHERE survey = ? GROUP BY ALL ORDER BY run_id, min(stage_id), file",
            survey,
        )


def files_of_stages(path: Path, stage_ids: Iterable[int]) -> list[dict[str, Any]]:
    """The file that each of these stages was first made from, if it read one."""
    with reading(path) as connection:
        return rows(
            connection,
            "SELECT DISTINCT ON (stage_id) stage_id, file, bytes, sha256 FROM main.input_files "
            "WHERE list_contains(?, stage_id) ORDER BY stage_id, run_id",
            list(stage_ids),
        )


def archived_file(path: Path, survey: str, wanted: str) -> InputFile:
    """By the start of its hash, or by its name if only one version has it."""
    found = {
        file["sha256"]: file["file"]
        for file in archived_files(path, survey)
        if file["sha256"].startswith(wanted.lower()) or wanted == file["file"]
    }
    if len(found) != 1:
        raise InputError(
            f"{len(found)} archived files fit {wanted!r}.",
            hint="`samplewright retrieve SURVEY` lists their hashes.",
        )
    ((sha256, name),) = found.items()
    if sha256 in purged_files(path):
        raise PurgedError(f"{name} was purged, and only its hash is kept.")
    if (file := intact_file(path, sha256, name)) is None:
        raise DamagedError(f"The archived copy of {name} is missing or altered.")
    return file
