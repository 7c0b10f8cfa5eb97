"""A document as one HTML file that needs no other, and runs no script."""

import base64
import functools
import re
from typing import IO

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, Template

from .document import Cell, Chart, Document, Interval, Number, Table, depth_of
from .phrases import capitalised

# A longer table is folded away, and left to the workbook in print.
MOST_ROWS = 70
# A table with more letters in a row than a phone shows has its cells under each other there.
_MOST_LETTERS = 45
# The style sheet has a heading for so many of those cells. A table with more scrolls sideways.
_MOST_STACKED = 20


def write_html(document: Document, stream: IO[bytes]) -> None:
    text = _template().render(document=document, marks=document.marks, most_rows=MOST_ROWS)
    stream.write(text.encode(errors="replace"))


@functools.cache
def _template() -> Template:
    return templates().get_template("document.html")


def templates(*packages: str) -> Environment:
    """The report's templates and filters, and the templates of further packages."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(own) for own in (__package__ or "", *packages)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "address": _address,
        "anchor": _anchor,
        "capitalised": capitalised,
        "classes": _classes,
        "css": _css,
        "depth": depth_of,
        "too_wide": _too_wide,
    }
    environment.globals |= {"most_stacked": _MOST_STACKED, "zip": zip}
    return environment


def _address(chart: Chart) -> str:
    """As an image, a chart can neither run anything nor share ids with another."""
    svg = chart.draw()
    return (
        "data:image/svg+xml;base64," + base64.b64encode(svg[svg.index("<svg") :].encode()).decode()
    )


def _anchor(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower())


def _css(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(f"\\{ord(letter):06x}" for letter in text)


def _too_wide(table: Table) -> bool:
    """Whether it is, even with a line for each word of its texts, and two for an interval."""

    def letters(cell: Cell) -> int:
        if isinstance(cell, Interval):
            return max(letters(cell.lower) + 3, letters(cell.upper))
        text = str(cell or "")
        words = [text] if isinstance(cell, Number) else [*text.split(), text[: len(text) // 3]]
        return max(map(len, words))

    columns = zip(table.columns, *table.rows[:MOST_ROWS], strict=True)
    # Headings are bold.
    widths = (max(1.15 * letters(heading), *map(letters, cells), 0) for heading, *cells in columns)
    return (
        len(table.columns) <= _MOST_STACKED and sum(2 + width for width in widths) > _MOST_LETTERS
    )


def _classes(table: Table) -> list[str]:
    def kind(at: int) -> str:
        if table.holds(at, Interval, Number):
            return "n range" if table.holds(at, Interval) else "n"
        lengths = {len(str(row[at])) for row in table.rows if row[at]}
        return "hash" if lengths == {64} else "sign" if max(lengths, default=0) <= 3 else "t"

    return [kind(at) for at in range(len(table.columns))]
