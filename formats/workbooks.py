"""xlsx, xls and ods."""

import io

import numpy as np
import pyarrow as pa

from ..errors import InputError, did_you_mean
from ..schemas.survey.reading import Reading
from .arrow import texts
from .header import LOOKAHEAD, Recognise, find_header
from .table import MAX_SHEET_CELLS, TextTable, check_width
from .typed import cell_text


def read_workbook(
    data: bytes, source: str, reading: Reading, recognise: Recognise
) -> list[TextTable]:
    """The table of each sheet that has one, or of the declared sheet."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if reading.sheet is not None and reading.sheet not in book.sheet_names:
        raise InputError(
            f"{source} has no sheet {reading.sheet!r}.",
            details=f"  Its sheets are {', '.join(book.sheet_names)}."
            + did_you_mean(reading.sheet, book.sheet_names),
        )
    tables = []
    for name in [reading.sheet] if reading.sheet else book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if sheet.end is None:
            continue
        height, width = sheet.end[0] + 1, sheet.end[1] + 1
        check_width(width, source)
        if height * width > MAX_SHEET_CELLS:
            raise InputError(f"{source} has a sheet of more than {MAX_SHEET_CELLS:,} cells.")
        grid = [
            [cell_text(value, reading.decimal) for value in row]
            for row in sheet.to_python(skip_empty_area=False)
        ]
        if not any(map(any, grid)) or height < (reading.header_row or 0):
            continue
        first = grid[: max(LOOKAHEAD, reading.header_row or 0)]
        header = find_header(first, source, reading.header_row, recognise)
        columns = [texts([row[at] for row in grid[header + 1 :]]) for at in range(width)]
        detected = {"format": "workbook", "sheet": name, "header_row": header + 1}
        rows = np.arange(header + 2, len(grid) + 1)
        tables.append(TextTable(source, pa.table(columns, names=grid[header]), rows, detected))
    return tables
