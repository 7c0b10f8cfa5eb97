"""The parts of a questionnaire that come in files of their own, joined by id."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import first_few
from ...formats.arrow import pc
from ...formats.table import TextTable
from ...methods.arrays import Ints
from .combined_batches import Stacked
from .screening import Screen


def join_modules(
    rows: Stacked, tables: Sequence[TextTable], screen: Screen
) -> tuple[Ints, pa.Table, list[str]]:
    """The rows that lead a unit's or a member's modules, their joined cells, and warnings.

    The first module that has a value gives it. The rules then see all modules together.
    """
    found, patterns = rows.all, screen.section.modules
    _follow_first_module(rows)
    accepted = np.flatnonzero(found.kind == "")
    accepted = accepted[np.argsort(rows.module[accepted], kind="stable")]
    names = np.array([f"{found.unit[at]} {found.member[at]}" for at in accepted], dtype=str)
    _, first, record = np.unique(names, return_index=True, return_inverse=True)
    lead, parts = accepted[first], np.full((len(patterns), first.size), -1)
    parts[rows.module[accepted], record] = accepted
    if screen.section.outcome:
        # Only the first module tells the outcome.
        found.outcome[lead[(parts[0] < 0) & (found.outcome[lead] == "complete")]] = "partial"

    cells, conflicts = {}, Counter[str]()
    for name in found.table.names:
        values = [found.table.cells[name].take(pa.array(at, mask=at < 0)) for at in parts]
        values = [pc.if_else(pc.equal(own, ""), None, own) for own in values]
        cells[name] = pc.fill_null(pc.coalesce(*values), "")
        conflicts[name] = sum(
            pc.sum(pc.not_equal(v, cells[name]), min_count=0).as_py() for v in values
        )
    joined = replace(found.table, cells=pa.table(cells), rows=found.table.rows[lead])
    responded = np.isin(found.outcome[lead], ("complete", "partial"))
    edited = screen.across_modules(joined, tables, found.unit[lead], responded)
    for breach in edited.breaches:
        for k in np.flatnonzero(breach.rows & (found.kind[lead] == "")).tolist():
            if breach.action == "reject":
                own = accepted[record == k]
                found.kind[own], found.reason[own] = breach.kind, breach.explain(k)
            else:
                told = breach.explain(k)
                found.edits.extend((int(lead[k]), n, breach.action, told) for n in breach.variables)

    warnings = [
        f"{count:,} respondent(s) have no row in the module {pattern!r}, so they miss its items."
        for pattern, at in zip(patterns, parts, strict=True)
        if (count := np.count_nonzero((at < 0) & responded))
    ]
    if differing := [repr(n) for n in screen.used if conflicts[found.table.find(n) or ""]]:
        warnings.append(f"The modules differ in {first_few(differing)}. The first one counts.")
    kept = found.kind[lead] == ""
    return lead[kept], edited.table.cells.filter(kept), warnings


def _follow_first_module(rows: Stacked) -> None:
    """A unit whose first module came, and cannot be used, does not respond through the others."""
    found, first = rows.all, rows.module == 0
    usable = set(found.unit[first & (found.kind == "")].tolist())
    gone = np.array([kind.startswith(("superseded", "duplicate")) for kind in found.kind], bool)
    failed = {
        found.unit[at]: at for at in np.flatnonzero(first & (found.kind != "") & ~gone).tolist()
    }
    for at in np.flatnonzero(~first & (found.kind == "")).tolist():
        if found.unit[at] in failed and found.unit[at] not in usable:
            found.kind[at] = "first_module"
            found.reason[at] = (
                f"its first module was rejected, in {rows.place(failed[found.unit[at]])}"
            )
