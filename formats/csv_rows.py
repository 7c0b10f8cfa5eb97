"""A user's CSV file with some rows changed, taken out or added."""

import codecs
import csv
import io
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from ..errors import InputError
from .encodings import to_utf8
from .reading import InputFile, kind_of
from .table import TextTable

Cells = Mapping[str, str]


def with_rows(
    file: InputFile,
    table: TextTable,
    changes: Mapping[int, Cells | None],
    added: Sequence[Cells],
    *,
    quotes: bool,
) -> InputFile:
    """``table`` is the file as it was read. Its other cells, and its delimiter, stay as they are.

    ``changes`` has new cells for some rows by their numbers, or None for a row that goes. A column
    that gets a value, and that the file lacks, comes last.
    """
    if kind_of(bytes(file.data)) or table.detected.get("format") != "csv":
        raise InputError(f"{file.name} is no CSV file, so rows cannot be added to it here.")
    delimiter = table.detected["delimiter"]
    text = to_utf8(bytes(file.data), file.name, table.detected["encoding"])[0].decode()
    quoting = csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    records = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, quoting=quoting))
    width = len(table.names)
    header, *rows = (record[:width] for record in records)
    beyond = any(cell.strip() for record in records for cell in record[width:])
    if beyond or table.detected["header_row"] != 1 or "header_rows" in table.detected:
        raise InputError(f"{file.name} has no plain header, so rows cannot be added to it here.")
    given = [*filter(None, changes.values()), *added]
    filled = dict.fromkeys(name for row in given for name, cell in row.items() if cell)
    new = [name for name in filled if not table.find(name)]

    def changed(row: list[str], cells: Cells) -> list[str]:
        own = {table.find(name) or name: cell for name, cell in cells.items()}
        return [own.get(*pair) for pair in zip_longest([*table.names, *new], row, fillvalue="")]

    numbered = ((row, changes.get(at, {})) for at, row in enumerate(rows, 2) if row)
    kept = [changed(row, cells) for row, cells in numbered if cells is not None]
    whole = [[*header, *new], *kept, *(changed([], cells) for cells in added)]
    return InputFile(file.name, csv_bytes(whole, delimiter, quotes=quotes))


def csv_bytes(rows: Sequence[Sequence[str]], delimiter: str, *, quotes: bool = True) -> bytes:
    """In UTF-8, with the mark that a spreadsheet needs if there is more than ASCII."""
    text = io.StringIO()
    if quotes:
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    elif any(delimiter in cell for row in rows for cell in row):
        raise InputError(f"With quotes = false, no cell of the file can hold {delimiter!r}.")
    else:
        text.writelines(delimiter.join(row) + "\n" for row in rows)
    data = text.getvalue().encode()
    return data if data.isascii() else codecs.BOM_UTF8 + data
