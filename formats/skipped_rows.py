"""The rows that are left out of a table: those that the survey names, and repeated headers."""

import re
from dataclasses import replace

import numpy as np

from ..errors import InputError, first_few
from ..schemas.survey.fields import name_key
from .arrow import Column, pc, texts, to_numpy
from .table import TextTable

_MOST_HEADERS = 10_000


def without_repeated_headers(table: TextTable) -> TextTable:
    """Files that were pasted together repeat their header, which must have the same order."""
    keys, first = [name_key(name) for name in table.names], table.cells.column(0)
    forms = [form(name) for name in table.names for form in (str, str.lower, str.upper, str.title)]
    at = []
    for k in np.flatnonzero(to_numpy(pc.is_in(first, texts(forms)))).tolist()[:_MOST_HEADERS]:
        cells = [name_key(column[k].as_py()) for column in table.cells.columns]
        if cells == keys:
            at.append(k)
        elif sorted(cells) == sorted(keys):
            raise InputError(
                f"{table.source} repeats its header in row {table.rows[k]}, in another order.",
                hint="Give each part as a file of its own.",
            )
    if not at:
        return table
    rows = first_few([str(row) for row in table.rows[at]])
    return table.take(np.delete(np.arange(len(table)), at)).noting(
        f"{table.source} repeats its header in row {rows}, which is left out."
    )


def without_skipped_rows(table: TextTable, wanted: list[int | str], id: str | None) -> TextTable:
    """A number is a row's, from the end if negative. A text is a pattern with *, in any case."""
    if not wanted:
        return table
    rows = np.append(table.rows, [row.row for row in table.broken]).astype(np.intp)
    numbers = [own for own in wanted if isinstance(own, int)]
    from_end = [np.sort(rows)[own] for own in numbers if -rows.size <= own < 0]
    skipped = np.isin(rows, [*numbers, *from_end])
    by_number = skipped[: len(table)].copy()
    whole_lines = texts([row.text.strip() for row in table.broken])
    named = [table.column(id)] if id and table.find(id) else []
    for pattern in (own for own in wanted if isinstance(own, str)):
        for column in [_first_cells(table), *named]:
            skipped[: len(table)] |= _like(column, pattern)
        skipped[len(table) :] |= _like(whole_lines, pattern)
    broken = tuple(
        row for row, out in zip(table.broken, skipped[len(table) :], strict=True) if not out
    )
    kept = replace(table.take(np.flatnonzero(~skipped[: len(table)])), broken=broken)
    warnings = _skipped_units(table, named[0], by_number) if named else []
    return kept.noting(*warnings, skipped_rows=np.sort(rows[skipped]).tolist())


def _skipped_units(table: TextTable, ids: Column, skipped: np.ndarray) -> list[str]:
    """A row's number may have been meant for another file, in which that row was no unit."""

    def shapes(at: np.ndarray) -> list[str]:
        return [re.sub(r"\d+", "0", name) for name in ids.take(at).to_pylist()]

    usual, at = set(shapes(np.flatnonzero(~skipped)[:1000])) - {""}, np.flatnonzero(skipped)
    rows = [
        str(row) for row, shape in zip(table.rows[at], shapes(at), strict=True) if shape in usual
    ]
    told = (
        f"{table.source}: skip_rows leaves out row {first_few(rows)}, whose id is like the "
        "others'. If it is no unit, name it there by its id."
    )
    return [told] if rows else []


def _first_cells(table: TextTable) -> Column:
    """Each row's first cell that is not empty."""
    found = table.cells.column(0)
    for column in table.cells.columns[1:]:
        if not pc.any(blank := pc.equal(found, "")).as_py():
            break
        found = pc.if_else(blank, column, found)
    return found


def _like(column: Column, pattern: str) -> np.ndarray:
    for sign in "\\%_":
        pattern = pattern.replace(sign, f"\\{sign}")
    return to_numpy(pc.match_like(column, pattern.replace("*", "%"), ignore_case=True))
