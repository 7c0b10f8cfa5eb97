"""CSV and TSV."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ..errors import InputError, first_few
from .arrow import arrow_copy, pc, text_bytes, texts
from .header import find_header, lookahead
from .request import Request
from .table import MAX_COLUMNS, BrokenRow, TextTable, check_width

_DELIMITERS = ",;\t|"
_HEAD_BYTES = 2**22
_TELLING_ROWS = 60


def read_delimited(data: bytes, source: str, request: Request) -> TextTable:
    """The table of a text file in UTF-8."""
    reading = request.reading
    csv.field_size_limit(2**31 - 1)
    head = data[:_HEAD_BYTES].decode(errors="ignore")
    delimiter = reading.delimiter or _delimiter(head, request)
    first = _first_rows(head, delimiter, request)
    if not request.first_reader:
        check_width(max((len(row) for row, _ in first), default=0), source)
    header = find_header([row for row, _ in first], source, request)
    names, start = header.names, header.last + 2
    check_width(len(names), source)

    body = memoryview(data)[len(head[: first[header.last][1]].encode()) :]
    cells, broken, warnings = _read_regular(body, delimiter, len(names), reading.quotes), (), []
    if cells is None:
        records = _records(body, delimiter, start, source, request)
        # ODK Central has left the empty last cells out of every row.
        by_odk = request.follows_links and request.format == "odk"
        short = reading.short_rows or (by_odk and len({len(row) for row in records if row}) == 1)
        cells, broken = _fitted(records, delimiter, names, start, short)
        warnings = _swallowed(records, delimiter, len(names), start, source)
    rows = start + np.arange(cells.num_rows)
    if rows.size > 1 and not data.endswith((b"\n", b"\r", b'"')):
        warnings.append(cut_off(source, rows[-1]))
    table = TextTable(source, cells.rename_columns(names), rows, broken=broken)
    return table.noting(*warnings, format="csv", delimiter=delimiter, **header.detected)


def cut_off(source: str, row: int) -> str:
    """The warning for a file whose last line does not end as the others do."""
    return (
        f"{source} may be cut off: row {row}, its last, has no line end. Check that row. "
        "A fuller copy replaces it."
    )


def _first_rows(head: str, delimiter: str, request: Request) -> list[tuple[list[str], int]]:
    """Rows, each with the offset at which it ends."""
    stream = io.StringIO(head, newline="")
    reader = _reader(iter(stream.readline, ""), delimiter, request.reading.quotes)
    return [(row, stream.tell()) for row in itertools.islice(reader, lookahead(request))]


def _reader(
    lines: Iterable[str], delimiter: str, quotes: bool, strict: bool = False
) -> Iterator[list[str]]:
    quoting = csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE
    return csv.reader(
        lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting, strict=strict
    )


def _delimiter(head: str, request: Request) -> str:
    """The one that reveals the expected names, else the one that gives the most even rows."""
    if declared := re.match(r'"?sep=([ -!#-~\t])"?\r?\n', head):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int, int]:
        rows = [
            row[:MAX_COLUMNS] for row, _ in _first_rows(head, delimiter, request)[:_TELLING_ROWS]
        ]
        widths = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
        width, count = widths[0] if widths else (0, 0)
        return max(map(request.recognise, rows), default=0), count, width

    return max(_DELIMITERS, key=merit)


def _read_regular(body: memoryview, delimiter: str, width: int, quoted: bool) -> pa.Table | None:
    """Arrow's reader, or None if the file needs the slower and more careful one."""
    names = [str(number) for number in range(width)]
    quotes = quoted and re.search(b'"', body) is not None
    try:
        cells = arrow_csv.read_csv(
            arrow_copy(body),
            arrow_csv.ReadOptions(column_names=names, block_size=2**23),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                quote_char='"' if quoted else False,
                newlines_in_values=quotes,
                ignore_empty_lines=False,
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


def _fitted(
    records: list[list[str]], delimiter: str, names: list[str], first_row: int, short_rows: bool
) -> tuple[pa.Table, tuple[BrokenRow, ...]]:
    """A broken row is set aside, and leaves an empty one so that the rest keep their numbers."""
    width = len(names)
    named = max(at for at, name in enumerate(names) if name.strip()) + 1
    rows, broken = [], []
    for number, row in enumerate(records, first_row):
        short = len(row) < named and not short_rows
        if any(cell.strip() for cell in row) and (short or "".join(row[width:]).strip()):
            reason = f"has {len(row)} cell(s) where the header has {named}"
            broken.append(BrokenRow(number, delimiter.join(row), reason))
            row = []
        rows.append(row[:width] + [""] * (width - len(row)))
    columns = [texts([row[at] for row in rows]) for at in range(width)]
    return pa.table(columns, names=[str(at) for at in range(width)]), tuple(broken)


def _swallowed(
    records: list[list[str]], delimiter: str, width: int, first_row: int, source: str
) -> list[str]:
    """A warning of the cells that hold a line break and the delimiters of a whole row."""
    rows = [
        str(number)
        for number, row in enumerate(records, first_row)
        if any(
            ("\n" in cell or "\r" in cell) and cell.count(delimiter) >= width - 1 for cell in row
        )
    ]
    told = (
        f"{source}, row {first_few(rows)}: a quoted cell holds what looks like further rows. If a "
        "stray quote has swallowed them, set quotes = false."
    )
    return [told] if rows else []


def _records(
    body: memoryview, delimiter: str, first_row: int, source: str, request: Request
) -> list[list[str]]:
    given = str(body, "utf-8")
    # Spaces after a closing quote are harmless, but the strict reader would refuse them.
    tidied = re.sub(rf'" +(?={re.escape(delimiter)}|\r|\n|\Z)', '"', given)
    records: list[list[str]] = []
    for text in [tidied] if request.first_reader else [given, tidied]:
        records = []
        with suppress(csv.Error):
            lines = io.StringIO(text, newline="")
            records.extend(_reader(lines, delimiter, request.reading.quotes, strict=True))
            return records
    raise InputError(
        f"{source}, row {first_row + len(records)}: a quote is opened and not properly closed.",
        hint='Close it, or write a quote inside a quoted cell as "". If the file quotes no '
        "cells, set quotes = false.",
    )
