"""One page of a long table, after a search."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from ..formats.arrow import pc
from ..reports.document import Cell, Table
from ..stages.core.stage import Json
from .links import address

ROWS = 25


@dataclass(frozen=True)
class Stored:
    """A stored table of any length. Only the rows of one page become the ``cells`` of ``shown``."""

    shown: Table
    rows: pa.Table
    cells: Callable[[Json], Sequence[Cell]]


@dataclass(frozen=True)
class Page:
    """``key`` tells its parameters from those of the other tables. ``others`` are the rest."""

    table: Table
    key: str
    search: str
    number: int
    found: int
    total: int
    others: Mapping[str, str]

    @property
    def is_long(self) -> bool:
        return self.total > ROWS or bool(self.search)

    @property
    def last(self) -> int:
        return max(-(-self.found // ROWS), 1)

    @property
    def first_row(self) -> int:
        return (self.number - 1) * ROWS + 1

    def at(self, number: int) -> str:
        own = {f"{self.key}.find": self.search or None, f"{self.key}.page": number}
        return address(**self.others, **own).removeprefix("/") + f"#{self.key}"


def page_of(table: Table | Stored, query: Mapping[str, str]) -> Page:
    shown = table.shown if isinstance(table, Stored) else table
    key = re.sub(r"\W+", "-", shown.title.lower())
    search, asked = query.get(f"{key}.find", "").strip(), query.get(f"{key}.page", "")
    found: Any = _in_stored(table.rows, search) if isinstance(table, Stored) else _in(table, search)
    others = {name: text for name, text in query.items() if not name.startswith(f"{key}.")}
    page = Page(shown, key, search, 1, len(found), len(table.rows), others)
    page = replace(
        page, number=min(int(asked) if re.fullmatch(r"[1-9]\d{,9}", asked) else 1, page.last)
    )
    rows = found[page.first_row - 1 : page.first_row - 1 + ROWS]
    if isinstance(table, Stored):
        rows = [table.cells(row) for row in rows.to_pylist()]
    return replace(page, table=replace(shown, rows=rows).trimmed())


def _in(table: Table, search: str) -> Sequence[Sequence[Cell]]:
    wanted = search.casefold()
    if not wanted:
        return table.rows
    return [row for row in table.rows if any(wanted in str(c or "").casefold() for c in row)]


def _in_stored(rows: pa.Table, search: str) -> pa.Table:
    if not search:
        return rows
    matches = (
        pc.match_substring(column.cast(pa.string()), search, ignore_case=True)
        for column in rows.columns
    )
    return rows.filter(functools.reduce(pc.or_kleene, matches))
