"""Totals from a plain table or from a frame, in the columns that a file of totals has."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import pc, texts
from ...formats.blocks import distinct, in_blocks
from ...formats.numbers import guessed_marks, read_numbers
from ...formats.stray_rows import stray_rows
from ...formats.table import TextTable
from ...methods.arrays import Floats
from ...schemas.survey.fields import name_key
from ..core.groups import group

COLUMNS = ["variable", "category", "total"]
_FEW_CODES = 60
_ROUNDING = 0.02


def of_plain_table(table: TextTable) -> TextTable:
    """A table such as region,sex,total. A row belongs to the margin of the cells that it fills."""
    classes = [name for name in table.names if name != table.find("total")]
    rows = [{n: row[n] for n in classes if row[n]} for row in table.cells.to_pylist()]
    variable = np.array(["*".join(row) for row in rows], dtype=object)
    total, warnings = read_numbers(table, "total"), []
    margins = {name: np.flatnonzero(variable == name) for name in sorted(set(variable))}
    sums = {name: total[at].sum() for name, at in margins.items()}
    if (
        not np.allclose(
            list(sums.values()), max(sums.values(), default=0), rtol=_ROUNDING, equal_nan=True
        )
        and np.isfinite(total).all()
    ):
        raise InputError(
            f"{table.source} has empty cells, and its rows do not make margins of one population.",
            details="\n".join(
                f"  The rows that fill {name or 'no class'} add up to {s:,.10g}."
                for name, s in sums.items()
            ),
            hint="Write the class in every row, and leave out columns of notes.",
        )
    for at in margins.values():
        warnings += [
            f"{table.source}: {name} = {code!r}, as in row {table.rows[at[first]]}, is the sum of "
            "the others. If it is no category, name its rows in skip_rows."
            for name, code, first in _sums_of_others([rows[k] for k in at], total[at])
        ]
    cells = {"variable": texts(variable), "category": texts([*map(category_name, rows)])}
    return replace(table, cells=pa.table(cells | {"total": table.column("total")})).noting(
        *warnings
    )


def _sums_of_others(rows: list[dict[str, str]], total: Floats) -> Iterator[tuple[str, str, int]]:
    """Each column's code that holds half of the whole, with its first row."""
    for name in rows[0]:
        codes, first, code = np.unique(
            [row[name] for row in rows], return_index=True, return_inverse=True
        )
        sums = np.bincount(code, np.nan_to_num(total, posinf=0))
        for at in np.flatnonzero(np.isclose(2 * sums, sums.sum(), rtol=1e-4) & (codes.size > 2)):
            yield name, str(codes[at]), int(first[at])


def added_up(table: TextTable, terms: list[list[str]], types: Mapping[str, str]) -> TextTable:
    """The totals of a frame, as a file of totals would have them."""
    names = list(dict.fromkeys(name for term in terms for name in term))
    table.require(names)
    if table.broken or not len(table):
        fault = f"row {table.broken[0].row} {table.broken[0].reason}" if table.broken else "no rows"
        raise InputError(f"The frame {table.source} cannot be added up: {fault}.")
    kinds = {n: types.get(name_key(n)) for n in names}
    amounts = [n for n in names if (kinds[n] == "number" if kinds[n] else holds_amounts(table, n))]
    rows = []
    for term in terms:
        groups, x = group({n: table.column(n) for n in term if n not in amounts}, len(table)), 1.0
        for name in (name for name in term if name in amounts):
            x = read_numbers(table, name)
            if (bad := table.rows[~np.isfinite(x)]).size:
                raise InputError(
                    f"{table.source} has no number for {name!r} in {bad.size:,} row(s), such as "
                    f"row {bad[0]}."
                )
        sums = np.bincount(groups.code, x * np.ones(len(table)))
        labels = groups.names if groups.columns else [""]
        rows += [
            ("*".join(term), label, repr(s)) for label, s in zip(labels, sums.tolist(), strict=True)
        ]
    found = stray_rows(table, table.names[0], [n for n in names if n not in amounts])
    doubtful = first_few(
        [str(table.rows[at]) for at in sorted([*found.totals, *found.likely_totals, *found.notes])]
    )
    told = f"{table.source}: row {doubtful} may be totals or notes. If so, name them in skip_rows."
    warnings = (*table.warnings, *guessed_marks(table, amounts), *([told] if doubtful else []))
    if 0 < (repeats := len(table) - len(pc.unique(table.cells.column(0)))) <= len(table) / 4:
        warnings += (
            f"{table.source} repeats {repeats:,} value(s) of {table.names[0]!r}. Each row counts.",
        )
    cells = pa.table(list(map(texts, zip(*rows, strict=True))), names=COLUMNS)
    detected = table.detected | {"decimal": "."}
    return TextTable(table.source, cells, 2 + np.arange(len(rows)), detected, warnings=warnings)


def holds_amounts(table: TextTable, column: str, role: str = "The margin") -> bool:
    """Whether a margin's column of no declared type holds amounts, and not codes."""
    if np.isinf(read_numbers(table.take(np.arange(min(len(table), 100))), column, ".")).any():
        return False
    x, first = read_numbers(table, column), table.column(column)[:1000].to_pylist()
    if np.isinf(x).any() or any(text[:1] == "0" and text[1:].isdigit() for text in first):
        return False
    whole = all((own == np.floor(own)).all() for own in in_blocks(x))
    if whole and len(distinct(pa.array(x))) <= min(_FEW_CODES, x.size / 3):
        raise InputError(
            f"{role} {column!r} may hold codes or amounts.",
            hint=f'Say which: [variables.{column}] type = "category" or type = "number".',
        )
    return True


def category_name(codes: Mapping[str, str]) -> str:
    """What a file of totals calls the category with these codes."""
    return ", ".join(f"{name}={code}" if len(codes) > 1 else code for name, code in codes.items())


def category_codes(columns: Sequence[str], category: str) -> dict[str, str]:
    """The codes of a category that is named by ``category_name``."""
    if len(columns) == 1:
        return {columns[0]: category}
    found = re.fullmatch(", ".join(f"{re.escape(name)}=(.*?)" for name in columns), category, re.S)
    return dict(zip(columns, found.groups(), strict=True)) if found else {}
