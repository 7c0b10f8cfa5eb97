"""What is done to the names and cells of every table, whatever its format."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .arrow import Column, pc, text_bytes, texts, to_numpy
from .table import TextTable

_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069]")
_OTHER_DIGIT = re.compile(r"(?![0-9])\d")


def clean_text(text: str) -> str:
    """Trimmed and composed, without direction marks, and with digits of any script as 0-9."""
    text = _OTHER_DIGIT.sub(lambda digit: str(int(digit[0])), _INVISIBLE.sub("", text))
    return unicodedata.normalize("NFC", text).strip()


def clean(table: TextTable) -> TextTable:
    """Clean names and cells, and drop the rows and nameless columns that are empty."""
    names, columns = [], []
    for number, (name, column) in enumerate(zip(table.names, table.cells.columns, strict=True)):
        name, column = clean_text(name), _clean_column(column)
        if name or any(part.size for part in text_bytes(column)):
            names.append(name or f"column {number + 1}")
            columns.append(column)
    table = replace(table, cells=pa.table(columns, names=names))
    empty = np.ones(len(table), dtype=bool)
    for column in columns:
        if not empty.any():
            break
        empty &= to_numpy(pc.equal(column, ""))
    return table.take(np.flatnonzero(~empty)) if columns and empty.any() else table


def numbered_repeats(table: TextTable, is_used: Callable[[str], bool]) -> TextTable:
    """Number the columns that share a name, unless it is one that the survey uses."""
    count, seen, names = Counter(table.names), Counter[str](), []
    for name in table.names:
        seen[name] += 1
        names.append(f"{name} ({seen[name]})" if count[name] > 1 and not is_used(name) else name)
    return replace(table, cells=table.cells.rename_columns(names))


def renamed(table: TextTable, rename: Callable[[str], str]) -> TextTable:
    names = [rename(name) for name in table.names]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{table.source} has {len(repeated)} column name(s) more than once.",
            details=f"  {', '.join(map(repr, repeated[:10]))}",
            hint="Give each column a name of its own. If a heading above tells them apart, set "
            "header_rows = 2.",
        )
    return replace(table, cells=table.cells.rename_columns(names))


def map_distinct(column: Column, change: Callable[[str], str]) -> Column:
    """Apply a function once to each distinct value."""
    distinct = pc.unique(column)
    changed = texts([change(value) for value in distinct.to_pylist()])
    return pc.take(changed, pc.index_in(column, distinct))


def _clean_column(column: Column) -> Column:
    if column.null_count:
        column = pc.fill_null(column, "")
    parts = [part for part in text_bytes(column) if part.size]
    if any(part.min() <= ord(" ") for part in parts):
        column = pc.ascii_trim_whitespace(column)
    if any(part.max() > 127 for part in parts):
        column = map_distinct(column, clean_text)
    return column
