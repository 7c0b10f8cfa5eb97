"""A frame that comes in parts: each is read and sorted by itself, and then they are merged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import to_numpy
from ...formats.blocks import blockwise, stacked
from ...formats.ordering import merged, sort_order
from ...formats.parts import parts_of
from ...formats.reading import InputFile, read_table
from ...formats.request import Request
from ...formats.table import TextTable
from ...methods.chunks import Mapper
from .part_numbers import gaps
from .unlike_parts import Manner, borrowed_marks, require_alike, unlike_codes, unlike_types


def read_parts(file: InputFile, request: Request, mapper: Mapper) -> TextTable:
    """The parts as one table, in the order of its ids. Its rows are numbered on through them."""
    read: list[Manner] = []
    counts, rows_before = [], [0]

    def numbered_on() -> Iterator[pa.Table]:
        for own, manner in mapper(partial(_read_part, request), parts_of(file)):
            first = read[0].table if read else own
            require_alike(own, first)
            columns = [own.column(name) for name in first.names]
            yield pa.table([*columns, own.rows + rows_before[-1]], [*first.names, ""])
            counts.append(len(own))
            rows_before.append(rows_before[-1] + _last_row(own))
            read.append(manner)

    cells = stacked(numbered_on())
    warnings = [*borrowed_marks(read), *unlike_types(read), *unlike_codes(read)]
    # An id that is derived is not there yet.
    if key := read[0].table.find(request.id or ""):
        cells = stacked(merged(cells, counts, key))
    rows = blockwise(lambda at: to_numpy(cells[""][at]), cells.num_rows)
    table = TextTable(file.name, cells.drop_columns(""), rows)
    return _with_notes(table, [own.table for own in read], rows_before[:-1]).noting(*warnings)


def _read_part(request: Request, file: InputFile) -> tuple[TextTable, Manner]:
    if not file.data:
        raise InputError(
            f"{file.name} is empty.", hint="If it is meant to have no rows, remove it."
        )
    table = read_table(file, request)
    if key := table.find(request.id or ""):
        table = table.take(sort_order(table.column(key)))
    return table, Manner.of(table, file, request)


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
    return table.noting(*gaps([own.source for own in parts]), *warnings, parts=len(parts))
