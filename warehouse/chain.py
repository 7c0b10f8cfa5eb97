"""The hash chain over runs. Each run's end adds a link that covers all that the run wrote."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from duckdb import DuckDBPyConnection

from ..stages.core.hashing import hash_of, to_json
from . import free_text
from .connection import insert, now, rows

Row = dict[str, Any]

_BOOKKEEPING = ("runs", "stages", "stage_tables", "contents", "run_stages", "releases")
_SINCE_PURGES = ("purged", "kept_reports")


def add_link(connection: DuckDBPyConnection, run_id: int, outcome: str, message: str | None) -> str:
    """End a run, and give the chain's new head."""
    last = rows(connection, "SELECT link, chain FROM store.run_ends ORDER BY link DESC LIMIT 1")
    link, previous = (last[0]["link"] + 1, last[0]["chain"]) if last else (1, "")
    end = {
        "run_id": run_id,
        "ended_at": now(),
        "outcome": outcome,
        "message": message,
        "link": link,
    }
    formats = rows(connection, "FROM store.format")
    # A backup of an older format stays one.
    tables = (*_BOOKKEEPING, *_SINCE_PURGES) if len(formats) >= 3 else _BOOKKEEPING
    own = {
        table: rows(connection, f"FROM store.{table} WHERE run_id = ?", run_id) for table in tables
    }
    head = _link(previous, end, own, formats)
    insert(connection, "run_ends", **end, chain=head)
    return head


def unended(connection: DuckDBPyConnection) -> list[int]:
    query = "SELECT run_id FROM store.runs ANTI JOIN store.run_ends USING (run_id) ORDER BY run_id"
    return [row["run_id"] for row in rows(connection, query)]


def links(connection: DuckDBPyConnection) -> list[Row]:
    return rows(connection, "FROM store.run_ends ORDER BY link")


def chain_faults(connection: DuckDBPyConnection) -> Iterator[str]:
    formats = rows(connection, "FROM store.format ORDER BY version")
    if [row["version"] for row in formats] != list(range(1, len(formats) + 1)):
        yield "The table of formats has been altered."
    by_run: dict[int, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for table in (*_BOOKKEEPING, *_SINCE_PURGES):
        for row in rows(connection, f"FROM store.{table}"):
            by_run[row["run_id"]][table].append(row)
    for number, run_id in enumerate(sorted(by_run), 1):
        if len(by_run[run_id]["runs"]) != 1 or run_id != number:
            yield (
                f"Run {min(number, run_id)} is missing or repeated, or rows name a run that "
                "never was."
            )
            break
    runs = [run for own in by_run.values() for run in own["runs"]]
    purged = {(run["survey"], run["round"]) for run in runs if run["command"] == "purge"}
    previous = ""
    for number, end in enumerate(links(connection), 1):
        chain = end.pop("chain")
        if end["link"] != number:
            yield f"Link {number} of the chain is missing or repeated."
            return
        own = by_run[end["run_id"]]
        is_kept = any((run["survey"], run["round"]) not in purged for run in own["runs"])
        if _link(previous, end, own, formats) != chain or (
            is_kept and any(map(free_text.has_stand_in, [end, *own["stages"]]))
        ):
            yield (
                f"The record of run {end['run_id']} or of its stages differs from its link in "
                "the chain."
            )
        previous = chain


def _link(previous: str, end: Row, own: dict[str, list[Row]], formats: list[Row]) -> str:
    """Nulls and empty tables are left out, so that a later format can add columns and tables."""

    def text(row: Row) -> str:
        return to_json({name: value for name, value in row.items() if value is not None})

    then = max((run["format"] for run in own["runs"]), default=0)
    covered = own | {"format": [row for row in formats if row["version"] <= then]}
    if then >= free_text.SINCE_FORMAT:
        end = free_text.without_text(end)
        covered["stages"] = [*map(free_text.without_text, own["stages"])]
    return hash_of(
        previous, text(end), {t: sorted(map(text, found)) for t, found in covered.items() if found}
    )
