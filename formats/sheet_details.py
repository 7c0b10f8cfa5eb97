"""What calamine does not tell of a sheet: its error cells, and the merged cells of ods."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from .error_cells import ERRORS, NOT_CALCULATED
from .header import Merged

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TELLING_XLSX = (
    rb"""t=["']e["']|(?:f>|<(?:\w+:)?f [^>]*/>)\s*(?:<(?:\w+:)?v ?(?:/>|></)|</(?:\w+:)?c>)"""
)


@dataclass
class SheetDetails:
    """``errors`` has the text of each error cell, by its row and column from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: list[Merged] = field(default_factory=list)


def is_xls_or_xlsx(data: bytes) -> bool:
    """Whether a workbook is one whose merged cells calamine is asked for."""
    is_zip = data.startswith(b"PK")
    return not is_zip or "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()


def sheet_details(data: bytes, sheet: str) -> SheetDetails:
    if not data.startswith(b"PK"):
        return _of_xls(data, sheet)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "content.xml" in archive.namelist():
        return _of_ods(archive.read("content.xml"), sheet)
    return _of_xlsx(archive, sheet) if "xl/workbook.xml" in archive.namelist() else SheetDetails()


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> SheetDetails:
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{name}"))
        for name in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    entry = next(own for own in book.iterfind(".//{*}sheet") if own.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(own.get("Target", "") for own in links if own.get("Id") == link)
    xml, found = archive.read(target[1:] if target[0] == "/" else f"xl/{target}"), SheetDetails()
    if not re.search(_TELLING_XLSX, xml):
        return found
    row = -1
    for _, line in ElementTree.iterparse(io.BytesIO(xml)):
        if not line.tag.endswith("}row"):
            continue
        row, column = int(line.get("r", row + 2)) - 1, -1
        for cell in line:
            column = _column_of(cell.get("r", "")) if cell.get("r") else column + 1
            value, kind = cell.findtext("{*}v"), cell.get("t")
            if kind == "e":
                found.errors[row, column] = value if value in ERRORS else "#ERROR"
            elif not value and kind in (None, "n") and cell.find("{*}f") is not None:
                found.errors[row, column] = NOT_CALCULATED
        line.clear()
    return found


def _column_of(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _of_xls(data: bytes, sheet: str) -> SheetDetails:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, on_demand=True, logfile=io.StringIO(), ignore_workbook_corruption=True
    )
    own = book.sheet_by_name(sheet)
    return SheetDetails(
        {
            (row, column): xlrd.error_text_from_code.get(int(own.cell_value(row, column)), "#ERROR")
            for row in range(own.nrows)
            for column, kind in enumerate(own.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
    )


def _of_ods(xml: bytes, sheet: str) -> SheetDetails:
    found = SheetDetails()
    if b'value-type="error"' not in xml and b"-spanned=" not in xml:
        return found

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    tables = ElementTree.fromstring(xml).iter(f"{_TABLE}table")
    row = 0
    for line in next(t for t in tables if t.get(f"{_TABLE}name") == sheet).iter(
        f"{_TABLE}table-row"
    ):
        column, rows = 0, range(row, row := row + count(line, "rows-repeated"))
        for cell in line:
            columns = range(column, column := column + count(cell, "columns-repeated"))
            if any(key.endswith("}value-type") and kind == "error" for key, kind in cell.items()):
                text = shown if (shown := "".join(cell.itertext())) in ERRORS else "#ERROR"
                found.errors |= {(r, c): text for r in rows[:10_000] for c in columns[:1000]}
            height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if height * width > 1:
                top, left = rows[0], columns[0]
                found.merged.append(Merged(range(top, top + height), range(left, left + width)))
    return found
