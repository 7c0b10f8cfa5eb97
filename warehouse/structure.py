"""Whether a warehouse has the tables and views of its format. The views decide what is read."""

from collections.abc import Iterator
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from .engine import attached_alone
from .upgrade import migrate, stored_format

_COLUMNS = """
SELECT table_name || '.' || column_name || ' ' || data_type FROM duckdb_columns()
WHERE database_name = current_database() AND schema_name = 'store'
"""
_VIEWS = """
SELECT schema_name || '.' || view_name, sql FROM duckdb_views()
WHERE database_name = current_database() AND NOT internal
"""


def structure_faults(path: Path) -> Iterator[str]:
    """How the file differs from a new one of its own format. An added view is no fault."""
    with attached_alone(path) as connection:
        version = stored_format(connection, path)
        columns, views = _describe(connection)
        connection.execute("SET enable_external_access = false; USE memory")
        migrate(connection, 0, version)
        proper_columns, proper_views = _describe(connection)
        if odd := sorted(columns ^ proper_columns):
            yield f"The stored tables have {len(odd)} column(s) missing or added, such as {odd[0]}."
            return
        for name, sql in proper_views.items():
            found = views.get(name)
            if found != sql and (found is None or not _same(connection, name, found, sql)):
                yield f"The view {name} is missing or altered."


def _describe(connection: DuckDBPyConnection) -> tuple[set[str], dict[str, str]]:
    columns = {column for (column,) in connection.execute(_COLUMNS).fetchall()}
    return columns, dict(connection.execute(_VIEWS).fetchall())


def _same(connection: DuckDBPyConnection, name: str, found: str, proper: str) -> bool:
    """Another version of DuckDB may spell a view otherwise, so this one spells both again."""
    spelt = []
    for sql in (found, proper):
        try:
            connection.execute(sql.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1))
        except duckdb.Error:
            return False
        spelt.append(_describe(connection)[1][name])
    return spelt[0] == spelt[1]
