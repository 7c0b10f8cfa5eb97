"""Totals from a plain table or from a frame, in the columns that a file of totals has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import texts
from ...formats.numbers import guessed_marks, read_numbers
from ...formats.stray_rows import stray_rows
from ...formats.table import TextTable
from ...schemas.survey.fields import name_key
from ..core.groups import group

COLUMNS = ["variable", "category", "total"]
_FEW_CODES = 60


def of_plain_table(table: TextTable) -> TextTable:
    """A table such as region,sex,total. A row belongs to the margin of the cells that it fills."""
    classes = [name for name in table.names if name != table.find("total")]
    rows = [{n: row[n] for n in classes if row[n]} for row in table.cells.to_pylist()]
    variable = np.array(["*".join(row) for row in rows], dtype=object)
    total, warnings = read_numbers(table, "total"), []
    for at in (np.flatnonzero(variable == name) for name in sorted(set(variable))):
        if at.size > 2 and (sums := at[np.isclose(2 * total[at], total[at].sum(), rtol=1e-9)]).size:
            warnings.append(
                f"{table.source}, row {table.rows[sums[0]]} is the sum of the others. If it is "
                "no category, name it in skip_rows."
            )
    cells = {"variable": texts(variable), "category": texts([*map(category_name, rows)])}
    return replace(table, cells=pa.table(cells | {"total": table.column("total")})).noting(
        *warnings
    )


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
    found = stray_rows(table, table.names[0], amounts, [n for n in names if n not in amounts])
    doubtful = first_few(
        [str(table.rows[at]) for at in sorted([*found.totals, *found.likely_totals, *found.notes])]
    )
    told = f"{table.source}: row {doubtful} may be totals or notes. If so, name them in skip_rows."
    warnings = (*table.warnings, *guessed_marks(table, amounts), *([told] if doubtful else []))
    cells = pa.table(list(map(texts, zip(*rows, strict=True))), names=COLUMNS)
    detected = table.detected | {"decimal": "."}
    return TextTable(table.source, cells, 2 + np.arange(len(rows)), detected, warnings=warnings)


def holds_amounts(table: TextTable, column: str) -> bool:
    """Whether a margin's column of no declared type holds amounts, and not codes."""
    if np.isinf(read_numbers(table.take(np.arange(min(len(table), 100))), column, ".")).any():
        return False
    x, first = read_numbers(table, column), table.column(column)[:1000].to_pylist()
    if np.isinf(x).any() or any(text[:1] == "0" and text[1:].isdigit() for text in first):
        return False
    if (x == np.floor(x)).all() and np.unique(x).size <= min(_FEW_CODES, x.size / 3):
        raise InputError(
            f"The margin {column!r} may hold codes or amounts.",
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
