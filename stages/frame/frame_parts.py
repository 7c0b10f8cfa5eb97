"""A frame that comes in parts: each is read and sorted by itself, and then they are merged."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import to_numpy
from ...formats.blocks import blockwise, stacked
from ...formats.ordering import merged, sort_order
from ...formats.parts import parts_of
from ...formats.reading import InputFile, read_table
from ...formats.request import Request
from ...formats.table import TextTable
from ...methods.chunks import Mapper
from ...schemas.survey.design import Frame
from .doubts import about_rows

# Numbers are read by these, so the parts must share them.
_SHARED = ("format", "delimiter")
_ALIKE = "The parts must be one table. Export them again, or narrow the pattern in frame.file."


@dataclass(frozen=True)
class Rows:
    """A table, with the faults and the doubts that only its file's own order can show."""

    table: TextTable
    faults: dict[str, str]
    doubts: list[str]


def read_parts(file: InputFile, section: Frame, request: Request, mapper: Mapper) -> Rows:
    """The parts as one table, in the order of its ids. Its rows are numbered on through them."""
    read: list[Rows] = []
    counts, rows_before = [], [0]

    def numbered_on() -> Iterator[pa.Table]:
        for part in mapper(partial(_read_part, section, request), parts_of(file)):
            own: TextTable = part.table
            first = read[0].table if read else own
            _require_alike(own, first)
            columns = [own.column(name) for name in first.names]
            yield pa.table([*columns, own.rows + rows_before[-1]], [*first.names, ""])
            counts.append(len(own))
            rows_before.append(rows_before[-1] + _last_row(own))
            # Only what was said of the part is kept, and none of its rows.
            said = replace(own, cells=own.cells.schema.empty_table(), rows=np.zeros(0, np.intp))
            read.append(replace(part, table=said))

    cells = stacked(numbered_on())
    if key := read[0].table.find(section.id):
        cells = stacked(merged(cells, counts, key))
    rows = blockwise(lambda at: to_numpy(cells[""][at]), cells.num_rows)
    table = TextTable(file.name, cells.drop_columns(""), rows)
    faults = {
        f"{kind} of {own.table.source}": cases for own in read for kind, cases in own.faults.items()
    }
    return Rows(
        _with_notes(table, [own.table for own in read], rows_before[:-1]),
        faults,
        [doubt for own in read for doubt in own.doubts],
    )


def _read_part(section: Frame, request: Request, file: InputFile) -> Rows:
    table = read_table(file, request)
    if not table.find(section.id):
        # It may be derived, and is looked for again when it has been.
        return Rows(table, {}, [])
    return Rows(table.take(sort_order(table.column(section.id))), *about_rows(table, section))


def _require_alike(part: TextTable, first: TextTable) -> None:
    for key in _SHARED:
        if (own := part.detected.get(key)) != (usual := first.detected.get(key)):
            raise InputError(
                f"{part.source} has the {key} {own!r}, and {first.source} has {usual!r}.",
                hint=_ALIKE,
            )
    for one, other in ((part, first), (first, part)):
        if lacking := [repr(name) for name in other.names if not one.find(name)]:
            raise InputError(
                f"{one.source} lacks {len(lacking):,} column(s) that {other.source} has.",
                details=f"  {first_few(lacking, 10)}",
                hint=_ALIKE,
            )


def _last_row(part: TextTable) -> int:
    others = [*(own.row for own in part.broken), *part.detected.get("skipped_rows", ())]
    return max([int(part.rows.max(initial=0)), *others])


def _with_notes(table: TextTable, parts: Sequence[TextTable], before: Sequence[int]) -> TextTable:
    """The whole table, with what reading found in its parts."""
    placed = list(zip(parts, before, strict=True))
    broken = [replace(row, row=row.row + count) for own, count in placed for row in own.broken]
    skipped = [row + count for own, count in placed for row in own.detected.get("skipped_rows", ())]
    table = replace(
        table,
        detected=parts[0].detected | ({"skipped_rows": skipped} if skipped else {}),
        broken=tuple(broken),
        parts=tuple((own.source, count) for own, count in placed),
    )
    warnings = [warning for own in parts for warning in own.warnings]
    return table.noting(*_gaps([own.source for own in parts]), *warnings, parts=len(parts))


def _gaps(names: Sequence[str]) -> Iterator[str]:
    """A warning if the parts are numbered, and a few of the numbers are lacking."""
    found = [re.findall(r"[0-9]+", name) for name in names]
    # The first number that tells the parts apart is taken to count them.
    places = ({int(number) for number in own} for own in zip(*found, strict=False))
    numbers = next((own for own in places if len(own) > 1), set())
    if not numbers or max(numbers) - min(numbers) >= 2 * len(numbers):
        return
    if lacking := sorted(set(range(min(numbers), max(numbers))) - numbers):
        yield (
            f"The frame's parts are numbered, and none has {first_few([*map(str, lacking)])}. "
            "If one is missing, so are its units."
        )
