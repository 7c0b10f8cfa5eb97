"""The small statements that every part of the warehouse needs, and its clock."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from duckdb import DuckDBPyConnection


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def rows(connection: DuckDBPyConnection, query: str, *values: object) -> list[dict[str, Any]]:
    cursor = connection.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def insert(connection: DuckDBPyConnection, table: str, **values: object) -> None:
    insert_rows(connection, table, [values])


def insert_rows(
    connection: DuckDBPyConnection, table: str, added: Sequence[Mapping[str, object]]
) -> None:
    """Some rows with the same columns, in one statement."""
    if added:
        places = ", ".join([f"({', '.join('?' * len(added[0]))})"] * len(added))
        values = [row[name] for row in added for name in added[0]]
        query = f"INSERT INTO store.{table} ({', '.join(added[0])}) VALUES {places}"
        connection.execute(query, values)


def next_number(connection: DuckDBPyConnection, table: str, column: str) -> int:
    return rows(connection, f"SELECT coalesce(max({column}), 0) + 1 AS n FROM store.{table}")[0][
        "n"
    ]
