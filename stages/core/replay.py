"""A stored stage worked out again from what it was made of."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ...errors import first_few
from ...formats.arrow import pc, to_numpy
from ...formats.reading import InputFile
from ...methods.arrays import Mask
from ..allocation.allocation import allocate
from ..collection.batch import read_batch
from ..collection.responses import match
from ..disclosure.publication import is_withheld, publish
from ..estimation.changes import compare
from ..estimation.estimates import estimate
from ..frame.frame import read_frame
from ..selection import supplied_sample
from ..selection.sample import select
from ..selection.second_stage import select_from_listing
from ..weighting.calibration_margins import read_totals
from ..weighting.weights import weigh
from .stage import USER_PREFIX, Result, Stage

# Another machine or library may round differently, and calibration stops at 1e-11.
TOLERANCE = 1e-8
_NAMING = ("id", "member", "stratum", "name", "domain", "category", "variable", "file", "row")


def replay(stage: Stage, original: Callable[[], InputFile]) -> Result:
    """``original`` gives the file of a stage that read one."""
    settings = stage.settings

    def optional(kind: str) -> Stage | None:
        return next(iter(stage.inputs_of(kind)), None)

    match stage.kind:
        case "frame" | "listing":
            return read_frame(settings, original())
        case "allocation" if settings:
            batched = stage.details.get("batched", False)
            return allocate(settings, stage.input("frame"), optional("responses"), batched=batched)
        case "allocation":
            return supplied_sample.describe_strata(stage.input("frame"))
        case "sample" if listed := optional("listing"):
            return select_from_listing(stage.input("sample"), listed)
        case "sample" if settings:
            origin, previous = stage.details.get("numbers"), optional("sample")
            return select(
                settings,
                stage.input("allocation"),
                stage.details["seed"],
                origin=origin,
                previous=previous,
            )
        case "sample":
            return supplied_sample.adopt_sample(stage.input("frame"))
        case "batch":
            return read_batch(settings, original())
        case "responses":
            return match(settings, stage.input("sample"), stage.inputs_of("batch"))
        case "totals":
            return read_totals(settings, original())
        case "changes":
            return compare(settings, *stage.inputs)
        case "publication":
            return publish(
                settings, stage.input("estimates"), optional("publication"), is_withheld(stage)
            )
        case "weights":
            return weigh(settings, stage.input("responses"), optional("totals"))
    return estimate(settings, stage.input("weights"))


def differences(name: str, stored: pa.Table, again: pa.Table) -> list[str]:
    """The first rows that differ. Texts and counts must be the same, and figures very nearly.

    A column that a later release has added is not compared.
    """
    if absent := [column for column in stored.column_names if column not in again.column_names]:
        return [f"{name} has column(s) that the replay lacks: {first_few(absent)}"]
    count = min(stored.num_rows, again.num_rows)
    wrong = {
        column: _unlike(stored[column][:count], again[column][:count])
        for column in stored.column_names
    }
    rows = np.flatnonzero(np.any(list(wrong.values()), axis=0))
    found = []
    if stored.num_rows != again.num_rows:
        longer, at = (stored, "has") if stored.num_rows > again.num_rows else (again, "lacks")
        first = int(rows[0]) if rows.size else count
        return [
            f"{name} has {stored.num_rows:,} rows and its replay {again.num_rows:,}; it "
            f"{at} {_row(longer, first)}"
        ]
    for row in rows[:5].tolist():
        column = next(column for column, marks in wrong.items() if marks[row])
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
