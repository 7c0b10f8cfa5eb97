"""The small statements that every part of the warehouse needs, and its clock."""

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
    names, places = ", ".join(values), ", ".join("?" * len(values))
    connection.execute(f"INSERT INTO store.{table} ({names}) VALUES ({places})", [*values.values()])


def next_number(connection: DuckDBPyConnection, table: str, column: str) -> int:
    return rows(connection, f"SELECT coalesce(max({column}), 0) + 1 AS n FROM store.{table}")[0][
        "n"
    ]
