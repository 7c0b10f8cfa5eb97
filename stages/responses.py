"""The responses stage: all of a round's batches, matched to its sample."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ..errors import InputError, first_few
from ..formats.compute import pc, texts, to_numpy
from ..formats.table import TextTable, name_key
from ..methods.arrays import Ints, positions_by_group
from ..schemas.returns import RESPONDED
from .batch import batch_table
from .cells import with_cells
from .fieldwork import Fieldwork
from .listing import Listing
from .quality import response_table
from .screening import Screen, Screened
from .selection import frame_rows
from .stage import Json, Result, Stage
from .versions import Version, settle

_TEXT, _COUNT = pa.string(), pa.int64()
_REJECTS = pa.schema(
    {"batch": _COUNT, "file": _TEXT, "row": _COUNT, "id": _TEXT, "kind": _TEXT, "reason": _TEXT}
)
_EDITS = pa.schema(
    {"file": _TEXT, "row": _COUNT, "id": _TEXT, "variable": _TEXT, "action": _TEXT, "reason": _TEXT}
)
_BATCHES = pa.schema(
    {"batch": _COUNT, "file": _TEXT}
    | dict.fromkeys(("read", "accepted", "rejected", "duplicates"), _COUNT)
)


@dataclass(frozen=True)
class _Rows:
    """The screened rows of all batches, end to end."""

    all: Screened
    batch: Ints
    file: np.ndarray
    content: pa.Table


def match(settings: Json, sample: Stage, batches: Sequence[Stage]) -> Result:
    """Every row that was read is accepted, rejected or a duplicate.

    Without batches, the sample's own rows of the frame stand in for the returns.
    """
    screen = Screen(settings, sample)
    tables = [batch_table(batch) for batch in batches] or [_own_rows(sample, screen)]
    returned = {name for name in screen.rule_columns if any(t.find(name) for t in tables)}
    rows = _stack(tables, [screen(table, returned) for table in tables])
    _settle(rows)
    found = rows.all

    accepted = np.flatnonzero(found.kind == "")
    member = texts(found.member[accepted])
    order = pc.sort_indices(
        pa.table({"unit": found.unit[accepted], "member": member}),
        sort_keys=[("unit", "ascending"), ("member", "ascending")],
    )
    accepted = accepted[to_numpy(order)]
    own = {
        "id": texts(found.id[accepted]),
        "member": texts([name or None for name in found.member[accepted]]),
        "outcome": texts(found.outcome[accepted]),
        "file": texts(rows.file[accepted]),
        "row": pa.array(found.table.rows[accepted], _COUNT),
    }
    rejects = _rejects(rows, tables)
    if rejects.num_rows and not batches:
        raise _invalid_own_rows(rejects)
    counts = _counts(rows, tables)
    result = {
        "responses": with_cells(own, found.table.cells.take(accepted)),
        "rejects": rejects,
        "edits": _edits(rows),
        "batches": counts,
    }
    read, *parts = (sum(counts[name].to_pylist()) for name in _BATCHES.names[2:])
    summary = "{:,} rows read = {:,} accepted + {:,} rejected + {:,} duplicates".format(
        read, *parts
    )
    if not batches:
        summary = f"no returns are expected; all {read:,} rows answer with their own columns"
    matched = Result(summary, result, {"columns": found.table.names})
    rates = response_table(
        Fieldwork(Stage.unstored("responses", settings, [sample, *batches], matched))
    )
    responded = sum(rates[outcome][0].as_py() for outcome in RESPONDED)
    details = matched.details | {"responded": responded}
    return Result(summary, result | {"response_rates": rates}, details, _warnings(result))


def _own_rows(sample: Stage, screen: Screen) -> TextTable:
    listing, rows = sample.input("frame").derive(Listing), sample.derive(frame_rows)
    table = listing.text.take(rows)
    if listing.section.id:
        return table
    return replace(
        table, cells=table.cells.append_column(screen.section.id, listing.ids.take(rows))
    )


def _invalid_own_rows(rejects: pa.Table) -> InputError:
    cases = [f"id {row['id']}: {row['reason']}" for row in rejects.slice(0, 5).to_pylist()]
    return InputError(
        f"{rejects.num_rows:,} row(s) of the sample have values that cannot be used.",
        details="\n".join(f"  {case}" for case in cases),
        hint='List such values under missing in [variables], or set on_error = "blank".',
    )


def _stack(tables: Sequence[TextTable], parts: Sequence[Screened]) -> _Rows:
    """A column takes its name from the first batch that has it, and is empty where absent."""
    names: dict[str, str] = {}
    for table in tables:
        alike = Counter(map(name_key, table.names))
        for name in table.names:
            names.setdefault(name if alike[name_key(name)] > 1 else name_key(name), name)

    def aligned(table: TextTable) -> pa.Table:
        blank = pa.repeat("", len(table))
        return pa.table({n: table.column(n) if table.find(n) else blank for n in names.values()})

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(part, field) for part in parts])

    sizes = [len(table) for table in tables]
    starts = np.cumsum([0, *sizes])
    cells = pa.concat_tables([aligned(part.table) for part in parts])
    found = Screened(
        TextTable("The returns", cells, np.concatenate([table.rows for table in tables])),
        **{
            name: joined(name)
            for name in ("id", "unit", "member", "outcome", "time", "kind", "reason")
        },
        edits=[
            (int(start + e[0]), *e[1:])
            for start, p in zip(starts, parts, strict=False)
            for e in p.edits
        ],
    )
    batch = np.repeat(np.arange(len(tables)), sizes)
    files = np.array([table.source for table in tables], dtype=object)
    return _Rows(found, batch + 1, files[batch], pa.concat_tables(map(aligned, tables)))


def _settle(rows: _Rows) -> None:
    """Mark the repeats, and the usable rows that lose to another."""
    found = rows.all
    usable = found.kind == ""
    rivalled = np.flatnonzero(usable)
    rivalled = rivalled[np.bincount(found.unit[rivalled])[found.unit[rivalled]] > 1]
    units, code = np.unique(found.unit[rivalled], return_inverse=True)
    # Edited cells are compared, so that 1,5 repeats 1.5.
    content = _fingerprints(found.table.cells, rivalled)
    for own in positions_by_group(code, units.size):
        versions = [
            Version(
                int(at),
                str(found.member[at]),
                str(found.time[at]),
                int(rows.batch[at]),
                found.outcome[at] in RESPONDED,
                int(content[k]),
                f"{rows.file[at]} row {found.table.rows[at]}",
            )
            for k, at in zip(own, rivalled[own], strict=True)
        ]
        for loss in settle(versions):
            found.kind[loss.at], found.reason[loss.at] = loss.kind, loss.reason

    unusable = np.flatnonzero(~usable)
    _, first = np.unique(_fingerprints(rows.content, unusable), return_index=True)
    found.kind[np.delete(unusable, first)] = "duplicate"


def _fingerprints(cells: pa.Table, at: Ints) -> np.ndarray:
    """A number for each row, the same for rows with the same cells."""
    lines = pc.binary_join_element_wise(*cells.take(at).columns, "\x1f")
    return to_numpy(pc.index_in(lines, pc.unique(lines)))


def _rejects(rows: _Rows, tables: Sequence[TextTable]) -> pa.Table:
    found = rows.all
    cases = [
        (
            rows.batch[at],
            rows.file[at],
            found.table.rows[at],
            found.id[at],
            found.kind[at],
            found.reason[at],
        )
        for at in np.flatnonzero((found.kind != "") & (found.kind != "duplicate"))
    ]
    for number, table in enumerate(tables, 1):
        cases += [(number, table.source, b.row, "", "malformed", b.reason) for b in table.broken]
    return _table(sorted(cases), _REJECTS)


def _edits(rows: _Rows) -> pa.Table:
    found = rows.all
    cases = [
        (rows.file[at], found.table.rows[at], found.id[at], *rest)
        for at, *rest in sorted(found.edits)
        if found.kind[at] == ""
    ]
    return _table(cases, _EDITS)


def _counts(rows: _Rows, tables: Sequence[TextTable]) -> pa.Table:
    cases = []
    for number, table in enumerate(tables, 1):
        kinds = rows.all.kind[rows.batch == number]
        accepted, duplicates = (np.count_nonzero(kinds == kind) for kind in ("", "duplicate"))
        rejected = np.count_nonzero((kinds != "") & (kinds != "duplicate")) + len(table.broken)
        read = len(table) + len(table.broken)
        cases.append((number, table.source, read, accepted, rejected, duplicates))
    return _table(cases, _BATCHES)


def _table(cases: Sequence[Sequence[object]], schema: pa.Schema) -> pa.Table:
    columns = [
        pa.array([case[at] for case in cases], field.type) for at, field in enumerate(schema)
    ]
    return pa.table(columns, schema=schema)


def _warnings(tables: dict[str, pa.Table]) -> list[str]:
    by_kind: dict[str, list[Json]] = {}
    for row in tables["rejects"].to_pylist():
        by_kind.setdefault(row["kind"], []).append(row)
    warnings = []
    for kind, cases in by_kind.items():
        first = cases[0]
        text = f"The first is {first['file']} row {first['row']}: {first['reason']}."
        if kind == "unmapped_outcome":
            codes = Counter(case["reason"].split(" is not in ")[0] for case in cases)
            listed = [f"{code} ({count:,})" for code, count in codes.most_common()]
            text = f"Add to responses.outcomes: {first_few(listed, 30)}."
        warnings.append(f"{len(cases):,} row(s) rejected as {kind}. {text}")
    edits = tables["edits"].select(["variable", "action"]).to_pylist()
    for (name, action), count in Counter(tuple(edit.values()) for edit in edits).items():
        fate = "were blanked" if action == "blank" else "are kept"
        warnings.append(f"{count:,} value(s) of {name!r} break an edit rule and {fate}.")
    return warnings
