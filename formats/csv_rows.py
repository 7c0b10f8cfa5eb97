"""A user's CSV file with some rows taken out and others added."""

import codecs
import csv
import io
from collections.abc import Collection, Mapping, Sequence

from ..errors import InputError
from .encodings import to_utf8
from .reading import InputFile, kind_of
from .table import TextTable


def with_rows(
    file: InputFile, table: TextTable, without: Collection[int], added: Sequence[Mapping[str, str]]
) -> InputFile:
    """``table`` is the file as it was read. Its other cells, and its delimiter, stay as they are.

    A column that an added row fills, and that the file lacks, comes last.
    """
    if kind_of(file.data) or table.detected.get("format") != "csv":
        raise InputError(f"{file.name} is no CSV file, so rows cannot be added to it here.")
    delimiter = table.detected["delimiter"]
    text = to_utf8(file.data, file.name, table.detected["encoding"])[0].decode()
    header, *rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    if len(header) != len(table.names) or table.detected.get("header_row", 1) != 1:
        raise InputError(f"{file.name} has no plain header, so rows cannot be added to it here.")
    filled = dict.fromkeys(name for row in added for name, cell in row.items() if cell)
    new = [name for name in filled if not table.find(name)]
    names = [*table.names, *new]
    kept = [row + [""] * len(new) for at, row in enumerate(rows, 2) if row and at not in without]
    for row in added:
        cells = {table.find(name) or name: cell for name, cell in row.items()}
        kept.append([cells.get(name, "") for name in names])
    return InputFile(file.name, csv_bytes([[*header, *new], *kept], delimiter))


def csv_bytes(rows: Sequence[Sequence[str]], delimiter: str) -> bytes:
    """In UTF-8, with the mark that a spreadsheet needs if there is more than ASCII."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    data = text.getvalue().encode()
    return data if data.isascii() else codecs.BOM_UTF8 + data
