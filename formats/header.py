"""Finding the header among a table's first rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from .request import Request

_LOOKAHEAD = 60

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Merged:
    """A range of merged cells, by its rows and columns from 0."""

    rows: range
    columns: range


@dataclass(frozen=True)
class Header:
    """The names, and the positions from 0 of the header's first and last row."""

    names: list[str]
    first: int
    last: int

    @property
    def detected(self) -> dict[str, int]:
        height = {"header_rows": self.last - self.first + 1} if self.last > self.first else {}
        return {"header_row": self.first + 1} | height


def lookahead(request: Request) -> int:
    """How many rows ``find_header`` needs."""
    return max(_LOOKAHEAD, (request.reading.header_row or 0) + (request.reading.header_rows or 0))


def find_header(rows: Rows, source: str, request: Request, merged: Sequence[Merged] = ()) -> Header:
    """The header, which may have a title and empty rows above it.

    It has two rows if they show more expected names than one, or if merged cells tie them.
    """
    reading = request.reading
    at = _likeliest_row(rows, source, request)
    single = Header(list(rows[at]), at, at)
    if request.first_reader:
        return single
    height = reading.header_rows or 2
    starts = [at] if reading.header_row else range(at, max(at - height, -1), -1)
    tall = [
        Header(_joined(rows, range(k, k + height), request, merged), k, k + height - 1)
        for k in starts
        if k + height <= len(rows)
    ]
    if not reading.header_rows:
        known = request.recognise(single.names)
        tall = [
            header
            for header in tall
            if _tied(rows, header, merged)
            or (request.recognise(header.names) > known and _has_headings(rows, header, request))
        ]
    return max(tall, key=lambda header: request.recognise(header.names), default=single)


def _likeliest_row(rows: Rows, source: str, request: Request) -> int:
    """The row with the most expected names, else the first over half as full as the fullest."""
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    if not any(filled):
        raise InputError(f"{source} is empty.")
    if (declared := request.reading.header_row) is not None:
        if declared > len(rows) or not filled[declared - 1]:
            raise InputError(f"{source} has nothing in row {declared}, which header_row names.")
        return declared - 1
    known = [request.recognise(row) for row in rows]
    if any(known):
        return max(range(len(rows)), key=lambda at: (known[at], 2 * filled[at] > max(filled), -at))
    return next(at for at, count in enumerate(filled) if 2 * count > max(filled))


def _has_headings(rows: Rows, header: Header, request: Request) -> bool:
    """Whether the upper row leaves gaps over the lower, and the lower one is no unit."""
    pairs = [
        (a.strip(), b.strip()) for a, b in zip(rows[header.first], rows[header.last], strict=False)
    ]
    has_unit = any(below and request.is_id(top) for top, below in pairs if top)
    return not has_unit and any(below and not top for top, below in pairs[1:])


def _tied(rows: Rows, header: Header, merged: Sequence[Merged]) -> bool:
    """Whether a heading spans several columns, each with a name of its own beneath it."""
    top, below = rows[header.first], rows[header.last]
    spans = [m.columns for m in merged if m.rows == range(header.first, header.last)]
    spanned = {at for span in spans if span[1:] for at in span if at < len(top)}
    others = [at for at, name in enumerate(top) if name and at not in spanned]
    return (
        bool(spanned and others)
        and all(below[at] for at in spanned)
        and not any(below[at] for at in others)
    )


def _joined(rows: Rows, height: range, request: Request, merged: Sequence[Merged]) -> list[str]:
    """A column's names from top to bottom, or the one of them that the survey expects."""
    width = max(len(rows[k]) for k in height)
    grid = [[cell.strip() for cell in rows[k]] + [""] * (width - len(rows[k])) for k in height]
    for k, line, below in zip(height, grid, grid[1:], strict=False):
        spans = {at for m in merged if k in m.rows for at in m.columns[1:]}
        for at in range(1, width):
            # Without merged cells, a heading reaches to the next one.
            if not line[at] and (at in spans if spans else below[at] and below[at - 1]):
                line[at] = line[at - 1]
    parts = [list(dict.fromkeys(filter(None, column))) for column in zip(*grid, strict=True)]
    count, names = Counter(part for own in parts for part in own), []
    for own in parts:
        fitting = (n for n in [" ".join(own), *own] if count[n] <= 1 and request.recognise([n]))
        names.append(next(fitting, " ".join(own)))
    return names
