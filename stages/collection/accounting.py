"""What became of each row of the returns, as tables and as warnings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from ...errors import did_you_mean, first_few
from ...formats.table import TextTable
from ...schemas.survey.responses import RESPONDED
from ...schemas.tables import TableModel, arrow_schema
from ..core.stage import Json, Stage
from ..selection.second_stage import rows_of
from .combined_batches import Stacked
from .responses_tables import (
    BatchesTable,
    EditsTable,
    RejectsTable,
)


def rejects_table(rows: Stacked, tables: Sequence[TextTable]) -> pa.Table:
    found = rows.all
    cases = [
        (
            rows.batch[at],
            rows.file[at],
            found.table.rows[at],
            found.id[at],
            found.member[at] or None,
            found.kind[at],
            found.reason[at],
        )
        for at in np.flatnonzero((found.kind != "") & (found.kind != "duplicate"))
    ]
    for number, table in enumerate(tables, 1):
        cases += [
            (number, table.source, b.row, "", None, "malformed", b.reason) for b in table.broken
        ]
    return _table(sorted(cases, key=lambda case: case[:3]), RejectsTable)


def edits_table(rows: Stacked) -> pa.Table:
    found = rows.all
    cases = [
        (rows.file[at], found.table.rows[at], found.id[at], *rest)
        for at, *rest in sorted(found.edits)
        if found.kind[at] == ""
    ]
    return _table(cases, EditsTable)


def batches_table(rows: Stacked, tables: Sequence[TextTable]) -> pa.Table:
    cases = []
    for number, table in enumerate(tables, 1):
        kinds = rows.all.kind[rows.batch == number]
        accepted, duplicates = (np.count_nonzero(kinds == kind) for kind in ("", "duplicate"))
        rejected = np.count_nonzero((kinds != "") & (kinds != "duplicate")) + len(table.broken)
        read = len(table) + len(table.broken)
        cases.append((number, table.source, read, accepted, rejected, duplicates))
    return _table(cases, BatchesTable)


def _table(cases: Sequence[Sequence[object]], model: type[TableModel]) -> pa.Table:
    schema = arrow_schema(model)
    columns = [
        pa.array([case[at] for case in cases], field.type) for at, field in enumerate(schema)
    ]
    return pa.table(columns, schema=schema)


def row_warnings(tables: dict[str, pa.Table]) -> list[str]:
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


def absent_columns(
    variables: Iterable[str],
    used: Sequence[str],
    sample: Stage,
    tables: Sequence[TextTable],
    rows: Stacked,
) -> Iterator[str]:
    stacked, frame = rows.all.table, sample.cached(rows_of).text
    for name in variables:
        if not (stacked.find(name) or frame.find(name)) and name not in used:
            near = did_you_mean(name, stacked.names)
            yield f"variables.{name} has no effect: no file has that column.{near}"
    answering = set(rows.batch[(rows.all.kind == "") & np.isin(rows.all.outcome, RESPONDED)])
    for number, table in enumerate(tables, 1):
        lacking = [repr(name) for name in used if stacked.find(name) and not table.find(name)]
        if lacking and number in answering:
            yield (
                f"{table.source} lacks {first_few(lacking)}, so its rows miss those items. "
                "rename maps a column."
            )
