"""An auditor's ways in: queries, copies of the warehouse, and the original files."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from ..errors import DamagedError, InputError
from ..formats.reading import InputFile
from . import chain
from .connection import isolated, reading, rows, transaction
from .engine import FOR_WRITING, attach, attached_alone
from .integrity import intact_file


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
            return connection.sql(text).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(
                "The query failed.", details=str(error), hint="SHOW TABLES lists the views."
            ) from None


def backup(path: Path, target: Path) -> None:
    """Copy the warehouse in its own format, while writers wait.

    In the copy, the runs that were going are ended as such.
    """
    if target.suffix == ".wal":
        raise InputError("DuckDB keeps its log in .wal files, so a backup needs another name.")
    if target.exists():
        raise InputError(f"{target} exists, and a backup overwrites nothing.")
    draft = target.with_name(f".{target.name}.{os.getpid()}.duckdb")
    log = draft.with_name(f"{draft.name}.wal")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with attached_alone(path) as connection:
                attach(connection, draft, FOR_WRITING, "copied")
                connection.execute("COPY FROM DATABASE warehouse TO copied")
            with transaction(draft) as connection:
                for run_id in chain.unended(connection):
                    chain.add_link(
                        connection,
                        run_id,
                        "unfinished",
                        "It had not ended when this backup was made.",
                    )
            if log.exists():
                raise OSError(0, "the disk is full")
            draft.rename(target)
        finally:
            draft.unlink(missing_ok=True)
            log.unlink(missing_ok=True)
    except (OSError, duckdb.Error) as error:
        raise InputError(
            f"{target} cannot be written: {getattr(error, 'strerror', error)}."
        ) from None


def archived_files(path: Path, survey: str) -> list[dict[str, Any]]:
    with reading(path) as connection:
        return rows(
            connection,
            "SELECT round, kind, file, bytes, min(run_id) AS run_id, sha256 FROM main.input_files "
            "WHERE survey = ? GROUP BY ALL ORDER BY run_id, min(stage_id), file",
            survey,
        )


def files_of_stages(path: Path, stage_ids: Iterable[int]) -> list[dict[str, Any]]:
    """The file that each of these stages was first made from, if it read one."""
    with reading(path) as connection:
        return rows(
            connection,
            "SELECT DISTINCT ON (stage_id) file, bytes, sha256 FROM main.input_files "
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
    if (file := intact_file(path, sha256, name)) is None:
        raise DamagedError(f"The archived copy of {name} is missing or altered.")
    return file
