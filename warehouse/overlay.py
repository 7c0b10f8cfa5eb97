"""A catalog in memory that shows a warehouse of an older format as one of the present format.

Its ``store`` has a view of each of the file's tables. A table that a later migration adds is
empty, and a column that one adds has its default. The present views lie on top.
"""

from contextlib import suppress

import duckdb
from duckdb import DuckDBPyConnection

from .statements import rows
from .upgrade import migrations, present_format
from .views import create_views

_COLUMNS = """
SELECT table_name, column_name, data_type, column_default FROM duckdb_columns()
WHERE database_name = current_database() AND schema_name = 'store' ORDER BY column_index
"""
_ADDITIONS = """
SELECT table_schema, table_name FROM information_schema.tables WHERE table_catalog = 'warehouse'
EXCEPT SELECT table_schema, table_name FROM information_schema.tables
WHERE table_catalog = current_database()
"""


def use_overlay(connection: DuckDBPyConnection, version: int) -> None:
    """Make the overlay for a file of this format the catalog in use.

    An engine builds it once. It holds no rows, and reads whichever file is attached at the time.
    """
    name = f"format_{version}_as_{present_format()}"
    if rows(connection, "SELECT 1 FROM duckdb_databases() WHERE database_name = ?", name):
        connection.execute(f"USE {name}")
    else:
        connection.execute(f"ATTACH ':memory:' AS {name}; USE {name}")
        _build(connection, version)


def show_additions(connection: DuckDBPyConnection) -> None:
    """Give the overlay the views and tables that an auditor has added to the attached file."""
    for found in connection.execute(_ADDITIONS).fetchall():
        schema, table = ('"' + name.replace('"', '""') + '"' for name in found)
        # A view of theirs that no longer works must not stop other queries.
        with suppress(duckdb.Error):
            connection.execute(
                f"CREATE SCHEMA IF NOT EXISTS {schema}; "
                f"CREATE VIEW {schema}.{table} AS FROM warehouse.{schema}.{table}"
            )


def _build(connection: DuckDBPyConnection, version: int) -> None:
    for script in migrations()[:version]:
        connection.execute(script)
    stored = {(row["table_name"], row["column_name"]) for row in rows(connection, _COLUMNS)}
    for script in migrations()[version:]:
        connection.execute(script)

    selected: dict[str, list[str]] = {table: [] for table, _ in stored}
    for table, column, data_type, default in connection.execute(_COLUMNS).fetchall():
        if (table, column) in stored:
            selected[table].append(f'"{column}"')
        elif table in selected:
            selected[table].append(f'CAST({default or "NULL"} AS {data_type}) AS "{column}"')
    for table, columns in selected.items():
        connection.execute(
            f"DROP TABLE store.{table}; CREATE VIEW store.{table} AS "
            f"SELECT {', '.join(columns)} FROM warehouse.store.{table}"
        )
    create_views(connection, present_format())
