"""``purge``: the warehouse written anew, without a round's unit-level data.

A deleted row would stay in the file's bytes. So all else is copied to a new file, which takes the
old one's place in one step.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection

from ..errors import WarehouseBusyError
from ..formats.permissions import creating_with, private_mode
from ..formats.reading import InputFile
from ..stages.pipeline import PIPELINE
from . import chain, free_text
from .archive import pack, store_file
from .backups import unwritable
from .connection import insert, rows, transaction, undisturbed, upgrade
from .drafts import draft_for, put_in_place, remove_drafts
from .engine import FOR_WRITING, attach, attached_alone, log_of
from .purges import purged_contents, purges
from .runs import add_run, end_dead_runs
from .views import stage_tables

_log = logging.getLogger(__name__)

OF_UNITS = {table.name for kind in PIPELINE for table in kind.tables if not table.aggregate}
_CONTENTS = """
SELECT content_id, c.name, row_count, survey, round FROM store.contents c
JOIN store.stage_tables USING (content_id) JOIN store.stages USING (stage_id) ORDER BY content_id
"""
_FILES = """
SELECT sha256, file AS name, survey, round FROM main.input_files
WHERE sha256 IN (SELECT sha256 FROM store.files) ORDER BY run_id, stage_id
"""
_RUNS = "SELECT run_id FROM store.runs WHERE survey = ? AND round = ? AND format >= ?"


@dataclass(frozen=True)
class KeptReport:
    """A public report or workbook. A draft has no ``revision``."""

    revision: int | None
    file: InputFile


@dataclass(frozen=True)
class Item:
    """A stored table or an archived file of a purged round.

    Attributes:
        key: A table's content id, or a file's hash.
        name: The table's or the file's name.
        round: The purged round that has it.
        needed_by: Who needs it still. If nobody does, it is removed.
    """

    key: int | str
    name: str
    round: str
    needed_by: Sequence[str]


@dataclass(frozen=True)
class Purged:
    """What a purge did. It has no ``run_id`` if there was nothing to do."""

    run_id: int | None
    head: str
    items: list[Item]
    older_runs: int


def purge(
    path: Path,
    needs: dict[int, list[str]],
    reports: Sequence[KeptReport],
    seen: dict[str, tuple[int, int]],
    **facts: Any,
) -> Purged:
    """Remove what nobody needs of a round, and of those that were purged before.

    Args:
        path: The warehouse.
        needs: For the content ids that other rounds read, who reads them.
        reports: The round's public reports, to keep.
        seen: The ``state_of`` the warehouse before those two were worked out.
        **facts: Columns of ``store.runs``.
    """
    survey, label, path = facts["survey"], facts["round"], path.resolve()
    with undisturbed(path):
        remove_drafts(path)
        with transaction(path) as connection:
            upgrade(connection, path)
            end_dead_runs(connection, path)
            earlier = {(row["survey"], row["round"]) for row in purges(connection)}
            state, concerned = state_of(connection), {survey, *(name for name, _ in earlier)}
            if any(state.get(name) != seen.get(name) for name in concerned):
                raise WarehouseBusyError(
                    "A run stored something meanwhile, so nothing was purged.",
                    hint="Run the same command again.",
                )
            items = _items(connection, survey, {*earlier, (survey, label)}, needs)
            runs, newer = (
                [row["run_id"] for row in rows(connection, _RUNS, survey, label, since)]
                for since in (1, free_text.SINCE_FORMAT)
            )
            head = chain.links(connection)[-1]["chain"]
        if log_of(path).exists():
            # A log that a kill has torn stays until something is written.
            with transaction(path) as connection:
                connection.execute("COMMENT ON TABLE store.format IS NULL")
        removed = [item.key for item in items if not item.needed_by]
        run_id = None
        if removed or (survey, label) not in earlier:
            run_id, head = _rewrite(path, removed, newer, reports, facts)
        return Purged(run_id, head, items, len(runs) - len(newer))


def state_of(connection: DuckDBPyConnection) -> dict[str, tuple[int, int]]:
    """How many stages and releases each survey has."""
    query = (
        "SELECT survey, count(DISTINCT s.stage_id), count(revision) FROM store.stages s "
        "LEFT JOIN store.releases USING (stage_id) GROUP BY survey"
    )
    return {survey: (stages, n) for survey, stages, n in connection.execute(query).fetchall()}


def _items(
    connection: DuckDBPyConnection,
    survey: str,
    purged: set[tuple[str, str]],
    needs: dict[int, list[str]],
) -> list[Item]:
    """What the survey's purged rounds still have. Equal tables and files are stored only once."""
    gone = purged_contents(connection)
    contents = [
        row
        for row in rows(connection, _CONTENTS)
        if row["name"] in OF_UNITS and row["row_count"] and row["content_id"] not in gone
    ]
    owners: dict[int | str, list[dict[str, Any]]] = {}
    for row in [*contents, *rows(connection, _FILES)]:
        owners.setdefault(row.get("content_id") or row["sha256"], []).append(row)
    items = []
    for key, own in owners.items():
        mine = [row for row in own if row["survey"] == survey and (survey, row["round"]) in purged]
        others = [
            f"round {row['round']}" + ("" if row["survey"] == survey else f" of {row['survey']}")
            for row in own
            if (row["survey"], row["round"]) not in purged
        ]
        if mine:
            others += needs.get(key, []) if isinstance(key, int) else []
            items.append(Item(key, mine[-1]["name"], mine[-1]["round"], [*dict.fromkeys(others)]))
    return items


def _rewrite(
    path: Path,
    removed: Sequence[int | str],
    runs: Sequence[int],
    reports: Sequence[KeptReport],
    facts: dict[str, Any],
) -> tuple[int, str]:
    """Replace the warehouse, and give the purge's run and link."""
    _log.info("Writing the warehouse anew", extra={"passing": True})
    contents = [key for key in removed if isinstance(key, int)]
    files = [key for key in removed if isinstance(key, str)]
    try:
        if log_of(path).exists():
            raise OSError(0, "the disk is full")
        with draft_for(path) as draft:
            with attached_alone(path) as connection, creating_with(private_mode(draft)):
                attach(connection, draft, FOR_WRITING, "copied")
                _copy_without(connection, contents, files, runs)
            with transaction(draft) as connection:
                run_id = add_run(connection, path, command="purge", **facts)
                for key in removed:
                    column = "content_id" if isinstance(key, int) else "sha256"
                    insert(connection, "purged", run_id=run_id, **{column: key})
                for report in reports:
                    store_file(connection, pack(report.file))
                    own = {"name": report.file.name, "sha256": report.file.sha256}
                    insert(
                        connection, "kept_reports", run_id=run_id, revision=report.revision, **own
                    )
                message = f"Removed {len(contents):,} table(s) and {len(files):,} file(s)."
                head = chain.add_link(connection, run_id, "completed", message)
            put_in_place(draft, path)
    except (OSError, duckdb.Error) as error:
        raise unwritable(path, error) from None
    return run_id, head


def _copy_without(
    connection: DuckDBPyConnection, contents: list[int], files: list[str], runs: Sequence[int]
) -> None:
    """Copy all but these contents and files, and the free text of these runs."""
    left_out: dict[str, tuple[str, Sequence[object]]] = {
        **dict.fromkeys(stage_tables(connection), ("content_id", contents)),
        "files": ("sha256", files),
        **dict.fromkeys(("run_ends", "stages"), ("run_id", runs)),
    }
    connection.execute("COPY FROM DATABASE warehouse TO copied (SCHEMA)")
    query = "SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = 'warehouse'"
    for schema, table in connection.execute(f"{query} ORDER BY table_oid").fetchall():
        name = ".".join('"' + part.replace('"', '""') + '"' for part in (schema, table))
        copy = f"INSERT INTO copied.{name} FROM warehouse.{name}"
        if schema == "store" and table in left_out:
            column, keys = left_out[table]
            connection.execute(f"{copy} WHERE NOT list_contains(?, {column})", [keys])
        else:
            connection.execute(copy)
    connection.execute("USE copied; BEGIN")
    for table in ("run_ends", "stages"):
        query = f"FROM warehouse.store.{table} WHERE list_contains(?, run_id)"
        for row in rows(connection, query, runs):
            insert(connection, table, **free_text.without_text(row))
    connection.commit()
