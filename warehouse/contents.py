"""The rows of the stages' tables."""

from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.arrow import to_numpy
from ..stages.core.stage import USER_PREFIX
from .connection import insert, next_number, rows


def store_content(
    connection: DuckDBPyConnection, run_id: int, name: str, table: pa.Table, sha256: str
) -> int:
    """The id of these rows, which are added unless the warehouse has them."""
    query = (
        "SELECT content_id FROM store.contents c ANTI JOIN store.purged USING (content_id) "
        "WHERE name = ? AND c.sha256 = ?"
    )
    if known := rows(connection, query, name, sha256):
        return known[0]["content_id"]
    content_id = next_number(connection, "contents", "content_id")
    own = [column for column in table.column_names if not column.startswith(USER_PREFIX)]
    cells = [column for column in table.column_names if column.startswith(USER_PREFIX)]

    # A user's column names never reach SQL.
    numbered = [f"c{at}" for at in range(len(cells))]
    given = table.select(own + cells).rename_columns(own + numbered)
    connection.register("given", given.append_column("position", pa.array(np.arange(len(table)))))
    selected = [f'"{column}"' for column in own]
    if cells or name == "frame":
        selected.append(f"[{', '.join(numbered)}]::VARCHAR[] AS cells")
    connection.execute(
        f"INSERT INTO store.{name} BY NAME "
        f"SELECT {content_id} AS content_id, position, {', '.join(selected)} FROM given"
    )
    connection.unregister("given")
    insert(
        connection,
        "contents",
        run_id=run_id,
        content_id=content_id,
        name=name,
        row_count=table.num_rows,
        own_columns=own,
        cell_columns=[column.removeprefix(USER_PREFIX) for column in cells],
        sha256=sha256,
    )
    return content_id


def load_content(connection: DuckDBPyConnection, content: dict[str, Any]) -> pa.Table:
    """The table that a row of ``store.contents`` describes."""
    own, cells = content["own_columns"], content["cell_columns"]
    selected = [_quoted(name) for name in own] + [f"cells[{at + 1}]" for at in range(len(cells))]
    table = connection.sql(
        f"SELECT position, {', '.join(selected)} FROM store.{_quoted(content['name'])} "
        f"WHERE content_id = {int(content['content_id'])}"
    ).to_arrow_table()
    position = to_numpy(table["position"])
    if (np.diff(position) < 0).any():
        table = table.take(np.argsort(position, kind="stable"))
    return table.remove_column(0).rename_columns([*own, *(USER_PREFIX + name for name in cells)])


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
