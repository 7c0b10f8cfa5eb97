"""A roster joined to the table of its submissions, by the export's own links."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from .arrow import pc, to_numpy
from .systems import System
from .table import TextTable

# While rosters within rosters are joined, this column has the row of the submission.
_SUBMISSION = "\0submission"


def is_roster(table: TextTable, system: System) -> bool:
    child, parent = system.link
    return child in table.names and (child != parent or system.state not in table.names)


def with_parents(
    table: TextTable,
    tables: Sequence[TextTable],
    system: System,
    recognise: Callable[[Sequence[str]], int],
) -> TextTable:
    """A roster with the columns of its parents, at any depth. Any other table stays as it is."""
    if not is_roster(table, system):
        return table
    found = _with_parents(table, tables, system, recognise)
    if "joined" not in found.detected:
        return table
    added = [name for name in found.detected["joined"] if name != _SUBMISSION]
    return replace(found, cells=found.cells.drop_columns(_SUBMISSION)).noting(joined=added)


def _with_parents(
    table: TextTable,
    tables: Sequence[TextTable],
    system: System,
    recognise: Callable[[Sequence[str]], int],
) -> TextTable:
    numbered = table.with_column(_SUBMISSION, pa.array(table.rows).cast(pa.string()))
    if not is_roster(table, system):
        return numbered
    child, key = system.link
    others = [other for other in tables if other is not table and key in other.names]
    if "_parent_table_name" in table.names and len(table):
        named = table.cells["_parent_table_name"][0].as_py()[:31]
        candidates = [other for other in others if other.detected.get("sheet") == named]
    else:
        candidates = [o for o in others if child != key and _holds_texts(o, key, table, child)]
    candidates = candidates or [other for other in others if not is_roster(other, system)]
    candidates = [o for o in candidates if len(pc.unique(o.cells[key])) == len(o)]
    if not candidates:
        return numbered
    parent = max(candidates, key=lambda other: (recognise(other.names), len(other.names)))
    return joined(table, child, _with_parents(parent, others, system, recognise), key)


def joined(roster: TextTable, link: str, parent: TextTable, key: str) -> TextTable:
    """The roster with the columns that only its parent has.

    A submission without rows in the roster gets one without a member, numbered after the others.
    """
    at = pc.index_in(roster.cells[link], parent.cells[key].combine_chunks())
    childless = np.setdiff1d(np.arange(len(parent)), to_numpy(at.drop_null()))
    if _SUBMISSION in parent.names:
        whose = to_numpy(parent.cells[_SUBMISSION]).astype(int)
        childless = childless[~np.isin(whose[childless], np.delete(whose, childless))]
        childless = childless[np.unique(whose[childless], return_index=True)[1]]
    at = pa.chunked_array([*at.chunks, pa.array(childless, at.type)])
    added = [name for name in parent.names if name not in roster.names]
    cells = {name: pc.fill_null(parent.cells[name].take(at), "") for name in added}
    for name in roster.names:
        # Where both have a column, it is the submission's only if all its rows agree with it.
        shared = name in parent.names and _repeats(roster, parent, name, at[: len(roster)])
        rest = (
            parent.cells[name].take(childless).chunks if shared else [pa.repeat("", childless.size)]
        )
        cells[name] = pa.chunked_array([*roster.cells[name].chunks, *rest], pa.string())
    last = max([roster.rows.max(initial=1), *(row.row for row in roster.broken)])
    rows = np.append(roster.rows, last + 1 + np.arange(childless.size))
    table = replace(roster, cells=pa.table(cells).select([*roster.names, *added]), rows=rows)
    told = [f"{parent.source} row {row.row} {row.reason}." for row in parent.broken[:3]]
    return table.noting(*parent.warnings, *told, joined=added)


def _repeats(roster: TextTable, parent: TextTable, name: str, at: pa.ChunkedArray) -> bool:
    is_link = name in ("KEY", "_index")
    return not is_link and bool(
        pc.all(pc.equal(roster.cells[name], parent.cells[name].take(at))).as_py()
    )


def _holds_texts(parent: TextTable, key: str, roster: TextTable, link: str) -> bool:
    """Whether the parent has some of the keys. Mere row numbers would be in any table."""
    keys = roster.cells[link].filter(pc.invert(pc.utf8_is_digit(roster.cells[link])))
    return bool(pc.any(pc.is_in(keys, parent.cells[key].combine_chunks())).as_py())
