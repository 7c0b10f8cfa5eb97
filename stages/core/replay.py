"""A stored stage worked out again from what it was made of."""

import numpy as np
import pyarrow as pa

from ...errors import first_few
from ...formats.arrow import pc, to_numpy
from ...formats.blocks import blockwise
from ...methods.arrays import Mask
from .job import Job
from .stage import USER_PREFIX, Result, Stage
from .store import Store

# Another machine or library may round differently, and calibration stops at 1e-11.
TOLERANCE = 1e-8
_NAMING = ("id", "member", "stratum", "name", "domain", "category", "variable", "file", "row")


def replay(stage: Stage, store: Store) -> Result:
    """The stage's own algorithm, run on its stored settings, inputs and file."""
    kind = stage.declaration
    file = store.file_of(stage) if kind.reads_file else None
    return Job(
        kind, stage.algorithm, stage.settings, stage.inputs, file, stage.details, stage
    ).compute()


def differences(name: str, stored: pa.Table, again: pa.Table) -> list[str]:
    """The first rows that differ. Texts and counts must be the same, and figures very nearly.

    A column that a later release has added is not compared.
    """
    if absent := [column for column in stored.column_names if column not in again.column_names]:
        return [f"{name} has column(s) that the replay lacks: {first_few(absent)}"]
    count = min(stored.num_rows, again.num_rows)

    def wrong(at: slice) -> dict[str, Mask]:
        return {own: _unlike(stored[own][at], again[own][at]) for own in stored.column_names}

    rows = np.flatnonzero(blockwise(lambda at: np.any([*wrong(at).values()], axis=0), count))
    found = []
    if stored.num_rows != again.num_rows:
        longer, at = (stored, "has") if stored.num_rows > again.num_rows else (again, "lacks")
        first = int(rows[0]) if rows.size else count
        return [
            f"{name} has {stored.num_rows:,} rows and its replay {again.num_rows:,}; it "
            f"{at} {_row(longer, first)}"
        ]
    for row in rows[:5].tolist():
        column = next(column for column, marks in wrong(slice(row, row + 1)).items() if marks[0])
        found.append(
            f"{name}, {_row(again, row)}: {column.removeprefix(USER_PREFIX)} is stored as "
            f"{stored[column][row].as_py()!r} and replays as {again[column][row].as_py()!r}"
        )
    return found + ([f"and {rows.size - 5:,} more rows of {name}"] if rows.size > 5 else [])


def _unlike(a: pa.ChunkedArray, b: pa.ChunkedArray) -> Mask:
    if pa.types.is_floating(a.type):
        return ~np.isclose(to_numpy(a), to_numpy(b), rtol=TOLERANCE, atol=1e-12, equal_nan=True)
    both_null = pc.and_(pc.is_null(a), pc.is_null(b))
    return ~to_numpy(pc.coalesce(pc.equal(a, b.cast(a.type)), both_null))


def _row(table: pa.Table, at: int) -> str:
    row = (
        table.select([name for name in _NAMING if name in table.column_names])
        .slice(at, 1)
        .to_pylist()[0]
    )
    return f"row {at + 1} ({', '.join(f'{k} {v}' for k, v in row.items() if v is not None)})"
