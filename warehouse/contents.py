"""The rows of the stages' tables."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.arrow import to_numpy
from ..stages.core.stage import USER_PREFIX
from .connection import reading
from .statements import insert_rows, next_number

# A row of ``store.contents``.
Content = dict[str, Any]

_CELLS_AT_ONCE, _TABLES_AT_ONCE = 2_000_000, 50
_KNOWN = """
SELECT name, sha256, content_id FROM store.contents WHERE list_contains(?, sha256)
AND content_id NOT IN (SELECT content_id FROM store.purged WHERE content_id IS NOT NULL)
"""


def store_contents(
    connection: DuckDBPyConnection,
    run_id: int,
    tables: Mapping[str, pa.Table],
    hashes: Mapping[str, str],
) -> dict[str, int]:
    """The id of each table's rows, which are added unless the warehouse has them."""
    known = connection.execute(_KNOWN, [list(hashes.values())]).fetchall()
    ids = {name: content_id for name, sha256, content_id in known if hashes.get(name) == sha256}
    new, added = [name for name in tables if name not in ids], []
    first = next_number(connection, "contents", "content_id") if new else 0
    for content_id, name in enumerate(new, first):
        ids[name], shape = content_id, _add_rows(connection, content_id, name, tables[name])
        facts = {"run_id": run_id, "content_id": content_id, "name": name, "sha256": hashes[name]}
        added.append(facts | shape)
    insert_rows(connection, "contents", added)
    return {name: ids[name] for name in tables}


def _add_rows(
    connection: DuckDBPyConnection, content_id: int, name: str, table: pa.Table
) -> dict[str, object]:
    """Store a table's rows, and give what ``store.contents`` says of its shape."""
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
    theirs = [column.removeprefix(USER_PREFIX) for column in cells]
    return {"row_count": table.num_rows, "own_columns": own, "cell_columns": theirs}


def load_content(connection: DuckDBPyConnection, content: Content) -> pa.Table:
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


def is_small(content: Content) -> bool:
    return _cells(content) <= _CELLS_AT_ONCE / 10


def load_contents(path: Path, contents: Iterable[Content]) -> Iterator[tuple[Content, pa.Table]]:
    """Each with its table. Several are read at one opening of the file, which is never long."""
    waiting = deque(contents)
    while waiting:
        found, cells = [], 0
        with reading(path) as connection:
            while waiting and cells < _CELLS_AT_ONCE and len(found) < _TABLES_AT_ONCE:
                found.append((content := waiting.popleft(), load_content(connection, content)))
                cells += _cells(content)
        yield from found


def _cells(content: Content) -> int:
    return content["row_count"] * (len(content["own_columns"]) + len(content["cell_columns"]))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
