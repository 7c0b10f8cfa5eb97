"""A user's columns inside a stage's table."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from ...formats.arrow import Column
from ...formats.blocks import counting
from ...formats.table import TextTable
from .stage import USER_PREFIX


def with_user_columns(own: dict[str, Column], cells: pa.Table) -> pa.Table:
    """Our columns, then the user's by name, so that their order in the file does not matter."""
    return pa.table(own | {USER_PREFIX + name: cells[name] for name in sorted(cells.column_names)})


def user_columns_of(table: pa.Table, order: Sequence[str]) -> dict[str, Column]:
    return {name: table[USER_PREFIX + name] for name in order}


def stored_text(source: str, columns: dict[str, Column], **detected: object) -> TextTable:
    """Stored columns as a table to read from. Its rows are numbered as in an export."""
    cells = pa.table(columns)
    return TextTable(source, cells, counting(cells.num_rows, 2), detected, whole=cells)


def beside(own: pa.Table, columns: Iterable[tuple[str, Column]], prefix: str) -> pa.Table:
    """Our columns, then a user's. One whose name is taken gets a prefix, unless it is the same."""
    result = dict(zip(own.column_names, own.columns, strict=True))
    taken = set(result)
    for name, column in columns:
        if name not in result or not pa.chunked_array(result[name]).equals(
            pa.chunked_array(column)
        ):
            while name.casefold() in taken or name in result:
                name = f"{prefix}_{name}"
            result[name] = column
    return pa.table(result)
