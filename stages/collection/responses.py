"""The responses stage: all of a round's batches, matched to its sample."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...formats.arrow import pc, texts, to_numpy
from ...formats.spellings import alike, kept_apart
from ...formats.systems import SYSTEMS
from ...formats.table import TextTable
from ...schemas.survey.responses import RESPONDED, Responses, Rule, Variable
from ..core.job import Job
from ..core.kind import Input, StageKind, Table
from ..core.run import Run
from ..core.stage import USER_PREFIX, Details, Result, Settings, Stage
from ..core.user_columns import beside, user_columns_of, with_user_columns
from ..selection.second_stage import rows_of
from ..selection.stored_sample import frame_rows
from .accounting import (
    absent_columns,
    batches_table,
    edits_table,
    guesses,
    rejects_table,
)
from .batch import batch_table, module_of, responses_section
from .combined_batches import deduplicate_all, stack
from .empty_members import empty_members
from .fieldwork import Fieldwork
from .modules import join_modules
from .response_rates import response_table
from .responses_tables import (
    BatchesTable,
    EditsTable,
    RejectsTable,
    ResponseRatesTable,
    ResponsesTable,
)
from .row_warnings import row_warnings
from .screening import Screen
from .submissions import follow_cases, follow_submissions


class ResponsesSettings(Settings):
    """``used`` are the columns that the estimates and the rules read."""

    implied = ("used",)

    responses: Responses
    variables: dict[str, Variable]
    used: list[str]
    rules: list[Rule]


class ResponsesDetails(Details):
    columns: list[str]
    responded: int | None = None


def responses_settings(run: Run) -> ResponsesSettings:
    survey = run.survey
    return ResponsesSettings(
        responses=responses_section(survey).model_copy(
            update={"files": [], "withdrawn": [], "database": None}
        ),
        variables=survey.typed_variables(),
        used=sorted(survey.used_columns()),
        rules=survey.rules,
    )


def _match(job: Job[ResponsesSettings, ResponsesDetails]) -> Result:
    """Every row that was read is accepted, rejected or a duplicate.

    Without batches, the sample's own rows of the frame stand in for the returns.
    """
    screen, sample, batches = Screen(job), job.input("sample"), job.inputs_of("batch")
    section = screen.section
    tables = [batch_table(batch) for batch in batches] or [_own_rows(sample, screen)]
    tables = screen.with_common_codes(tables)
    returned = {name for name in screen.rule_columns if any(t.find(name) for t in tables)}
    modules = [module_of(table.source, section.modules) for table in tables]
    rows = stack(tables, [screen(table, returned) for table in tables], modules)
    if section.format and job.algorithm > 1:
        follow_submissions(rows, tables, SYSTEMS[section.format])
    follow_cases(rows, tables)
    deduplicate_all(rows, screen.used)
    warnings = empty_members(rows, tables, section) if section.member else []
    found = rows.all

    accepted = np.flatnonzero(found.kind == "")
    cells = found.table.cells.take(accepted)
    if section.modules:
        accepted, cells, told = join_modules(rows, tables, screen)
        warnings += told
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
        "row": pa.array(found.table.rows[accepted], pa.int64()),
    }
    rejects = rejects_table(rows, tables)
    if rejects.num_rows and not batches:
        raise _invalid_own_rows(rejects)
    counts = batches_table(rows, tables)
    result = {
        "responses": with_user_columns(own, cells.take(order)),
        "rejects": rejects,
        "edits": edits_table(rows),
        "batches": counts,
    }
    read, *parts = (sum(counts[name].to_pylist()) for name in counts.column_names[2:])
    summary = "{:,} rows read = {:,} accepted + {:,} rejected + {:,} duplicates".format(
        read, *parts
    )
    if not batches:
        summary = f"no returns are expected; all {read:,} rows answer with their own columns"
    matched = Result(summary, result, ResponsesDetails(columns=found.table.names))
    fieldwork = Fieldwork(job.stage(matched))
    rates = response_table(fieldwork)
    responded = sum(rates[outcome][0].as_py() for outcome in RESPONDED)
    details = ResponsesDetails(columns=found.table.names, responded=responded)
    return Result(
        summary,
        result | {"response_rates": rates},
        details,
        [
            *row_warnings(result),
            *warnings,
            *guesses(job.settings.variables, section, sample, tables),
            *absent_columns(job.settings.variables, screen.used, sample, tables, rows),
            *(
                kept_apart(section.member, alike(found.member[accepted]), "responses")
                if section.member
                else ()
            ),
        ],
        {Fieldwork: fieldwork},
    )


def _without_unused_member(responses: Stage, table: pa.Table) -> pa.Table:
    return table if responses.settings.responses.member else table.drop_columns("member")


def _responses_for_export(responses: Stage) -> pa.Table:
    table = responses.table("responses")
    own = table.select([name for name in table.column_names if not name.startswith(USER_PREFIX)])
    returned = user_columns_of(table, responses.details.columns)
    return beside(_without_unused_member(responses, own), returned.items(), "returned")


RESPONSES = StageKind(
    name="responses",
    command="collect",
    doing="Matching returns to the sample",
    settings=ResponsesSettings,
    details=ResponsesDetails,
    inputs=[Input("sample"), Input("batch", optional=True)],
    tables=[
        Table("responses", ResponsesTable, for_export=_responses_for_export, by_id=True),
        Table(
            "rejects",
            RejectsTable,
            for_export=lambda s: _without_unused_member(s, s.table("rejects")),
        ),
        Table("edits", EditsTable),
        Table("batches", BatchesTable, aggregate=True),
        Table("response_rates", ResponseRatesTable, aggregate=True),
    ],
    settings_for=responses_settings,
    # The second version types columns as ``Variables`` tells, and follows submissions' keys.
    compute={1: _match, 2: _match},
    dataset=lambda responses: responses.cached(Fieldwork).dataset(),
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
