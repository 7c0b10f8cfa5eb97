"""A document's tables as a workbook, a sheet each. Text is only ever written as text."""

import functools
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import IO, Any

from .document import Cell, Document, Interval, Number, Table, depth_of

_HEADER_ROW = 3
_INDENT = 2


def write_workbook(document: Document, stream: IO[bytes]) -> None:
    import xlsxwriter

    tables = [t.trimmed() for s in document.sections for part in s.parts for t in part.tables]
    tables = [table for table in tables if table.only != "page"]
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"title": document.title[:255]})
        writer, names = _Writer(book, document), _sheet_names([table.title for table in tables])
        writer.contents(tables, names)
        for table, name in zip(tables, names, strict=True):
            writer.table(table, name)


class _Writer:
    def __init__(self, book: Any, document: Document) -> None:
        self._book, self._document = book, document
        self._format = functools.cache(lambda **look: book.add_format(look))

    def contents(self, tables: Sequence[Table], names: Sequence[str]) -> None:
        sheet, row = self._sheet("Contents", self._document.title), _HEADER_ROW
        sheet.set_column(0, 0, 100)
        link = self._format(font_color="#15608f", underline=1)
        for row, (table, name) in enumerate(zip(tables, names, strict=True), _HEADER_ROW):
            sheet.write_url(row, 0, f"internal:'{name}'!A1", link)
            sheet.write_string(row, 0, table.title, link)
        for section in self._document.sections:
            told = [*self._document.notes] * (section is self._document.sections[0])
            told += [text for part in section.parts for text in (*part.text, *part.points)]
            if told and section.title != "Domains":
                sheet.write_string(row := row + 2, 0, section.title, self._format(bold=True))
                for text in told:
                    sheet.write_string(
                        row := row + 1, 0, text, self._format(text_wrap=True, valign="top")
                    )
                    sheet.set_row(row, min(15 * (len(text) // 95 + 1) + 4, 409))

    def table(self, table: Table, name: str) -> None:
        sheet = self._sheet(
            name, f"{table.title}. {table.subject}" if table.subject else table.title
        )
        for at, (heading, cells) in enumerate(_columns(table)):
            side = "right" if any(isinstance(cell, Number) for cell in cells) else "left"
            indent = int(side == "left" and at > 0)
            look = self._format(bold=True, bottom=1, align=side, indent=indent)
            sheet.write_string(_HEADER_ROW, at, heading, look)
            for row, cell in enumerate(cells, _HEADER_ROW + 1):
                if isinstance(cell, Number):
                    sheet.write_number(row, at, cell.value, self._format(num_format=_pattern(cell)))
                elif cell:
                    own = indent + _INDENT * depth_of(cell)
                    sheet.write_string(row, at, str(cell), self._format(align=side, indent=own))
            widest = max(map(_width, (heading, *cells)))
            sheet.set_column(at, at, min(widest, 70) + 3)
        for row, note in enumerate(table.notes, _HEADER_ROW + 2 + len(table.rows)):
            sheet.write_string(row, 0, note, self._format(italic=True))
        sheet.freeze_panes(_HEADER_ROW + 1, 0)
        sheet.repeat_rows(_HEADER_ROW)

    def _sheet(self, name: str, title: str) -> Any:
        sheet, document = self._book.add_worksheet(name), self._document
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.write_string(0, 0, title, self._format(bold=True, font_size=13))
        sheet.write_string(1, 0, f"{document.title}. {document.subtitle}. {document.status}.")
        if document.warning:
            sheet.write_string(
                2, 0, document.warning, self._format(bold=True, font_color="#8a3c00")
            )
        return sheet


def _columns(table: Table) -> Iterator[tuple[str, list[Cell]]]:
    """An interval gets a column for each end."""
    for at, heading in enumerate(table.columns):
        cells = [row[at] for row in table.rows]
        if table.holds(at, Interval):
            yield f"{heading}, lower", [c.lower if isinstance(c, Interval) else c for c in cells]
            yield f"{heading}, upper", [c.upper if isinstance(c, Interval) else None for c in cells]
        else:
            yield heading, cells


def _width(cell: Cell) -> int:
    return len(str(cell or "").replace(" pp", "% points")) + 2 * _INDENT * depth_of(cell)


def _pattern(cell: Number) -> str:
    pattern = f"#,##0.{'0' * cell.shown_decimals}".rstrip(".") + "%" * cell.percent
    # A share and its error are both fractions, so that a formula can use them together.
    pattern += f'"{words}"' if (words := " points" * cell.points + cell.suffix) else ""
    return f"+{pattern};-{pattern};{pattern}" if cell.signed else pattern


def _sheet_names(titles: Sequence[str]) -> list[str]:
    """Excel wants at most 31 characters, few signs, and no two names alike."""
    names, taken = [], {"contents", "history"}
    for title in titles:
        plain = " ".join(re.sub(r"[^\w ,.%-]", " ", title).split())
        name = stem = next(iter(textwrap.wrap(plain, 27)), "Table")
        count = 1
        while name.lower() in taken:
            name = f"{stem} {(count := count + 1)}"
        taken.add(name.lower())
        names.append(name)
    return names
