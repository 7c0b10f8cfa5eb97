"""The responses stage: all of a round's batches, matched to its sample."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import InputError, did_you_mean, first_few
from ...formats.arrow import pc, texts, to_numpy
from ...formats.table import TextTable
from ...schemas.survey.responses import RESPONDED
from ..core.stage import Json, Result, Stage
from ..core.user_columns import with_user_columns
from ..selection.sample import frame_rows
from ..selection.second_stage import rows_of
from .batch import batch_table
from .combined_batches import Stacked, deduplicate_all, stack
from .fieldwork import Fieldwork
from .response_rates import response_table
from .screening import Screen

_TEXT, _COUNT = pa.string(), pa.int64()
_REJECTS = pa.schema(
    {
        "batch": _COUNT,
        "file": _TEXT,
        "row": _COUNT,
        "id": _TEXT,
        "member": _TEXT,
        "kind": _TEXT,
        "reason": _TEXT,
    }
)
_EDITS = pa.schema(
    {"file": _TEXT, "row": _COUNT, "id": _TEXT, "variable": _TEXT, "action": _TEXT, "reason": _TEXT}
)
_BATCHES = pa.schema(
    {"batch": _COUNT, "file": _TEXT}
    | dict.fromkeys(("read", "accepted", "rejected", "duplicates"), _COUNT)
)


def match(settings: Json, sample: Stage, batches: Sequence[Stage]) -> Result:
    """Every row that was read is accepted, rejected or a duplicate.

    Without batches, the sample's own rows of the frame stand in for the returns.
    """
    screen = Screen(settings, sample)
    tables = [batch_table(batch) for batch in batches] or [_own_rows(sample, screen)]
    returned = {name for name in screen.rule_columns if any(t.find(name) for t in tables)}
    rows = stack(tables, [screen(table, returned) for table in tables])
    deduplicate_all(rows, screen.used)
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
        "responses": with_user_columns(own, found.table.cells.take(accepted)),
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
    fieldwork = Fieldwork(Stage.unstored("responses", settings, [sample, *batches], matched))
    rates = response_table(fieldwork)
    responded = sum(rates[outcome][0].as_py() for outcome in RESPONDED)
    details = matched.details | {"responded": responded}
    return Result(
        summary,
        result | {"response_rates": rates},
        details,
        [*_warnings(result), *_absent_columns(settings, sample, tables, rows)],
        {Fieldwork: fieldwork},
    )


def _own_rows(sample: Stage, screen: Screen) -> TextTable:
    listing, rows = sample.cached(rows_of), sample.cached(frame_rows)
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


def _rejects(rows: Stacked, tables: Sequence[TextTable]) -> pa.Table:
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
    return _table(sorted(cases, key=lambda case: case[:3]), _REJECTS)


def _edits(rows: Stacked) -> pa.Table:
    found = rows.all
    cases = [
        (rows.file[at], found.table.rows[at], found.id[at], *rest)
        for at, *rest in sorted(found.edits)
        if found.kind[at] == ""
    ]
    return _table(cases, _EDITS)


def _counts(rows: Stacked, tables: Sequence[TextTable]) -> pa.Table:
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


def _absent_columns(
    settings: Json, sample: Stage, tables: Sequence[TextTable], rows: Stacked
) -> Iterator[str]:
    stacked, frame = rows.all.table, sample.cached(rows_of).text
    for name in settings["variables"]:
        if not (stacked.find(name) or frame.find(name)) and name not in settings["used"]:
            near = did_you_mean(name, stacked.names)
            yield f"variables.{name} has no effect: no file has that column.{near}"
    answering = set(rows.batch[(rows.all.kind == "") & np.isin(rows.all.outcome, RESPONDED)])
    for number, table in enumerate(tables, 1):
        lacking = [
            repr(name) for name in settings["used"] if stacked.find(name) and not table.find(name)
        ]
        if lacking and number in answering:
            yield (
                f"{table.source} lacks {first_few(lacking)}, so its rows miss those items. "
                "rename maps a column."
            )
