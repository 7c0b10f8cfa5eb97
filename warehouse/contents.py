"""The rows of the stages' tables."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from ..formats.arrow import to_numpy
from ..formats.blocks import blocks, stacked
from ..stages.core.stage import USER_PREFIX
from .connection import reading
from .engine import ROW_GROUP, memory_capped
from .statements import insert_rows, next_number

# A row of ``store.contents``.
Content = dict[str, Any]

_CELLS_AT_ONCE, _TABLES_AT_ONCE = 2_000_000, 50
_BYTES_A_CELL = 10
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
    selected = [f'"{column}"' for column in own]
    if cells or name == "frame":
        selected.append(f"[{', '.join(numbered)}]::VARCHAR[] AS cells")
    with _capped(connection, len(table), table.nbytes):
        for at in blocks(len(table)):
            block = given[at].append_column("position", pa.array(np.arange(at.start, at.stop)))
            connection.register("given", _in_row_groups(block))
            connection.execute(
                f"INSERT INTO store.{name} BY NAME "
                f"SELECT {content_id} AS content_id, position, {', '.join(selected)} FROM given"
            )
            connection.unregister("given")
    theirs = [column.removeprefix(USER_PREFIX) for column in cells]
    return {"row_count": table.num_rows, "own_columns": own, "cell_columns": theirs}


def _in_row_groups(block: pa.Table) -> pa.Table | pa.RecordBatchReader:
    """DuckDB gives each batch to a core, which then writes a row group of its own.

    It would hold a table until the commit, but a reader is empty by then.
    """
    if len(block) <= ROW_GROUP:
        return block
    groups = [block[at].combine_chunks().to_batches() for at in blocks(len(block), ROW_GROUP)]
    return pa.RecordBatchReader.from_batches(block.schema, chain.from_iterable(groups))


def _capped(connection: DuckDBPyConnection, count: int, size: int) -> AbstractContextManager[None]:
    """For a table of so many rows and bytes. DuckDB needs several times a block's bytes."""
    if (parts := len(list(blocks(count)))) == 1:
        return nullcontext()
    return memory_capped(connection, 16 * size // parts)


def load_content(connection: DuckDBPyConnection, content: Content) -> pa.Table:
    """The table that a row of ``store.contents`` describes."""
    return _load(connection, content)[0]


def _load(connection: DuckDBPyConnection, content: Content) -> tuple[pa.Table, bool]:
    """The table, and whether its rows are numbered from 0, without a gap or a repeat."""
    own, cells = content["own_columns"], content["cell_columns"]
    selected = [_quoted(name) for name in own] + [f"cells[{at + 1}]" for at in range(len(cells))]
    query = (
        f"SELECT position, {', '.join(selected)} FROM store.{_quoted(content['name'])} "
        f"WHERE content_id = {int(content['content_id'])}"
    )
    with _capped(connection, content["row_count"], _BYTES_A_CELL * cell_count(content)):
        reader = connection.sql(query).to_arrow_reader(ROW_GROUP)
        batches = (pa.Table.from_batches([batch]) for batch in reader)
        table = stacked(chain([reader.schema.empty_table()], batches))
    if not (is_numbered := _counts_up(table["position"])):
        table = table.take(np.argsort(to_numpy(table["position"]), kind="stable"))
        is_numbered = _counts_up(table["position"])
    names = [*own, *(USER_PREFIX + name for name in cells)]
    return table.remove_column(0).rename_columns(names), is_numbered


def _counts_up(position: pa.ChunkedArray) -> bool:
    return all(
        np.array_equal(to_numpy(position[at]), np.arange(at.start, at.stop))
        for at in blocks(len(position))
    )


def is_small(content: Content) -> bool:
    return cell_count(content) <= _CELLS_AT_ONCE / 10


def load_contents(
    path: Path, contents: Iterable[Content]
) -> Iterator[tuple[Content, pa.Table, bool]]:
    """Each with what ``_load`` gives. Small ones are read together, at one opening of the file."""
    waiting, found = deque(contents), deque[tuple[Content, pa.Table, bool]]()
    while waiting:
        cells = 0
        with reading(path) as connection:
            while waiting and cells < _CELLS_AT_ONCE and len(found) < _TABLES_AT_ONCE:
                found.append((content := waiting.popleft(), *_load(connection, content)))
                cells += cell_count(content)
        while found:
            yield found.popleft()


def cell_count(content: Content) -> int:
    return content["row_count"] * (len(content["own_columns"]) + len(content["cell_columns"]))


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
