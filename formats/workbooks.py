"""xlsx, xls and ods."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import InputError, first_few
from .arrow import texts
from .header import Merged, find_header, lookahead
from .numbers import decimal_marks, open_cases
from .request import Request
from .sheet_details import is_xls_or_xlsx, sheet_details
from .table import MAX_SHEET_CELLS, TextTable, check_width, require_sheets
from .typed import cell_text, column_texts, types_of

Grid = list[list[Any]]


def read_workbook(data: bytes, source: str, request: Request) -> list[TextTable]:
    """The table of each sheet that has one and may be needed."""
    from python_calamine import CalamineWorkbook

    book, wanted = CalamineWorkbook.from_filelike(io.BytesIO(data)), request.sheets
    require_sheets(wanted, book.sheet_names, source)
    tables, has_ranges = [], is_xls_or_xlsx(data)
    for name in wanted if wanted and not request.follows_links else book.sheet_names:
        sheet = book.get_sheet_by_name(name, load_merged_cells=has_ranges)
        if sheet.end is None:
            continue
        height, width = sheet.end[0] + 1, sheet.end[1] + 1
        check_width(width, source)
        if height * width > MAX_SHEET_CELLS:
            raise InputError(f"{source} has a sheet of more than {MAX_SHEET_CELLS:,} cells.")
        grid: Grid = sheet.to_python(skip_empty_area=False)
        if all(v == "" for row in grid for v in row) or height < (request.reading.header_row or 0):
            continue
        merged = []
        if not request.first_reader:
            details = sheet_details(data, name)
            # A formula that is filled down below the data makes no row.
            filled = [any(value != "" for value in row) for row in grid]
            for (row, column), text in details.errors.items():
                if row < height and column < width and filled[row]:
                    grid[row][column] = text
            merged = details.merged + [
                Merged(range(top, bottom + 1), range(left, right + 1))
                for (top, left), (bottom, right) in (sheet.merged_cell_ranges if has_ranges else ())
            ]
        tables.append(_table(grid, merged, source, request).noting(sheet=name))
    return tables


def _table(grid: Grid, merged: Sequence[Merged], source: str, request: Request) -> TextTable:
    decimal = request.reading.decimal
    first = [[cell_text(value, decimal) for value in row] for row in grid[: lookahead(request)]]
    header = find_header(first, source, request, merged)
    start = header.last + 1
    # Unless a unit has members, an id that is merged over rows marks one tall record.
    ids = [at for at, name in enumerate(header.names) if request.is_id(name) and not request.member]
    tall = {row for area in merged if area.columns[0] in ids for row in area.rows[1:]}
    repeated = {header.names[at] for at in _fill_down(grid, merged, start, tall)}
    columns = [[row[at] for row in grid[start:]] for at in range(len(header.names))]
    if request.first_reader:
        cells = [texts([cell_text(value, decimal) for value in own]) for own in columns]
    else:
        cells = [texts(column_texts(own, decimal)) for own in columns]
    rows = np.arange(start + 1, len(grid) + 1)
    whole, types = pa.table(cells, names=header.names), types_of(header.names, columns)
    table = TextTable(source, whole, rows, {"format": "workbook"}, types=types)
    warnings = []
    if numbers := [repr(n) for n in sorted(repeated) if not request.is_id(n)]:
        warnings.append(
            f"{source}: in {first_few(numbers)}, a number is merged over several rows, and counts "
            "in each of them. If it is their sum, split it in the file."
        )
    if not (decimal or request.first_reader):
        warnings += _points_beside_commas(header.names, columns, source, request)
    if "%" in request.reading.signs:
        mixed = (
            name for name, own in zip(header.names, columns, strict=True) if _mixes_shares(own)
        )
        warnings += [
            f"{source}: {name!r} has texts such as 12% beside numbers. A number that is only shown "
            "as 12% is read as 0.12, and the text as 12."
            for name in mixed
        ]
    return table.noting(*warnings, **header.detected)


def _fill_down(grid: Grid, merged: Sequence[Merged], start: int, tall: set[int]) -> Iterator[int]:
    """Give each row of a merged cell its value, and tell the columns where that is a number."""
    for area in merged:
        top, at = area.rows[0], area.columns[0]
        if start <= top < len(grid) and at < len(grid[top]):
            rows = [
                row for row in range(top + 1, min(area.rows.stop, len(grid))) if row not in tall
            ]
            for row in rows:
                grid[row][at] = grid[top][at]
            if rows and re.fullmatch(r"[^\w]*[1-9][\d\W]*", str(grid[top][at])):
                yield at


def _mixes_shares(values: Sequence[object]) -> bool:
    written = any(isinstance(value, str) and value.strip().endswith("%") for value in values)
    return written and any(isinstance(value, float) and 0 < abs(value) <= 1 for value in values)


def _points_beside_commas(
    names: Sequence[str], columns: Sequence[Sequence[object]], source: str, request: Request
) -> list[str]:
    """Warnings of texts such as 1.234, where the texts of another column have a decimal comma."""
    written = [{value.strip() for value in own if isinstance(value, str)} for own in columns]
    doubtful = [
        (name, min(found))
        for name, own in zip(names, written, strict=True)
        if request.recognise([name]) and (found := open_cases(own)) and not decimal_marks(own)
    ]
    if not doubtful or not any(decimal_marks(own) == {","} for own in written):
        return []
    return [
        f"{source}, column {name!r}: the text {text} is read with a decimal point, although other "
        "columns have decimal commas. Set decimal, and give the file again."
        for name, text in doubtful
        if "." in text
    ]
