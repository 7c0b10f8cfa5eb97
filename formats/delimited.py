"""CSV and TSV."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ..errors import InputError
from ..schemas.survey.reading import Reading
from .arrow import pc, text_bytes, texts
from .encodings import to_utf8
from .header import LOOKAHEAD, Recognise, find_header
from .table import BrokenRow, TextTable, check_width

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**22


def read_delimited(data: bytes, source: str, reading: Reading, recognise: Recognise) -> TextTable:
    data, encoding, guessed = to_utf8(data, source, reading.encoding)
    data = data.removesuffix(b"\x1a")
    csv.field_size_limit(2**31 - 1)
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    delimiter = reading.delimiter or _delimiter(head, recognise)
    first = _first_rows(head, delimiter, max(LOOKAHEAD, reading.header_row or 0))
    header = find_header([row for row, _ in first], source, reading.header_row, recognise)
    names, end = first[header]
    check_width(len(names), source)

    body = memoryview(data)[len(head[:end].encode()) :]
    cells, broken = _read_regular(body, delimiter, len(names)), ()
    if cells is None:
        cells, broken = _read_irregular(body, delimiter, names, header + 2, source)
    rows = header + 2 + np.arange(cells.num_rows)
    table = TextTable(source, cells.rename_columns(names), rows, broken=broken)
    warnings = [f"{source} is not Unicode and was read as {encoding}. If not, set encoding."]
    return table.noting(
        *warnings[:guessed],
        format="csv",
        encoding=encoding,
        delimiter=delimiter,
        header_row=header + 1,
    )


def _first_rows(head: str, delimiter: str, count: int) -> list[tuple[list[str], int]]:
    """Rows, each with the offset at which it ends."""
    stream = io.StringIO(head, newline="")
    reader = csv.reader(iter(stream.readline, ""), delimiter=delimiter, skipinitialspace=True)
    return [(row, stream.tell()) for row in itertools.islice(reader, count)]


def _delimiter(head: str, recognise: Recognise) -> str:
    """The one that reveals the expected names, else the one that gives the most even rows."""
    if declared := re.match(r'"?sep=(.)"?\r?\n', head):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int, int]:
        rows = [row for row, _ in _first_rows(head, delimiter, LOOKAHEAD)]
        widths = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
        width, count = widths[0] if widths else (0, 0)
        return max(map(recognise, rows), default=0), count, width

    return max(_DELIMITERS, key=merit)


def _read_regular(body: memoryview, delimiter: str, width: int) -> pa.Table | None:
    """Arrow's reader, or None if the file needs the slower and more careful one."""
    names = [str(number) for number in range(width)]
    quotes = re.search(b'"', body) is not None
    try:
        cells = arrow_csv.read_csv(
            pa.py_buffer(body),
            arrow_csv.ReadOptions(column_names=names, block_size=2**23),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quotes, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    for column in cells.columns if quotes else ():
        # A line break in a cell may be a stray quote that swallowed the rows after it.
        if any((part == 10).any() or (part == 13).any() for part in text_bytes(column)):
            return None
        if pc.any(pc.starts_with(column, ' "')).as_py():
            return None
    return cells


def _read_irregular(
    body: memoryview, delimiter: str, names: list[str], first_row: int, source: str
) -> tuple[pa.Table, tuple[BrokenRow, ...]]:
    """A broken row is set aside, and leaves an empty one so that the rest keep their numbers."""
    width = len(names)
    named = max(at for at, name in enumerate(names) if name.strip()) + 1
    rows, broken = [], []
    for number, row in enumerate(_records(body, delimiter, first_row, source), first_row):
        if any(cell.strip() for cell in row) and (len(row) < named or "".join(row[width:]).strip()):
            reason = f"has {len(row)} cell(s) where the header has {named}"
            broken.append(BrokenRow(number, delimiter.join(row), reason))
            row = []
        rows.append(row[:width] + [""] * (width - len(row)))
    columns = [texts([row[at] for row in rows]) for at in range(width)]
    return pa.table(columns, names=[str(at) for at in range(width)]), tuple(broken)


def _records(body: memoryview, delimiter: str, row: int, source: str) -> Iterator[list[str]]:
    text = str(body, "utf-8")
    # Spaces after a closing quote are harmless, but the strict reader would refuse them.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\r|\n|\Z)', '"', text)
    stream = io.StringIO(text, newline="")
    try:
        for record in csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True):
            yield record
            row += 1
    except csv.Error:
        raise InputError(
            f"{source}, row {row}: a quote is opened and not properly closed.",
            hint='Close it, or write a quote inside a quoted cell as "".',
        ) from None
