"""The responses stage: all of a round's batches, matched to its sample."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from pydantic import Field

from ...errors import InputError
from ...formats.arrow import pc, texts, to_numpy
from ...formats.ordering import take_rows
from ...formats.spellings import alike, kept_apart
from ...formats.systems import SYSTEMS
from ...formats.table import TextTable
from ...methods.arrays import Ints
from ...schemas.survey.definitions import RETURNS, UNITS
from ...schemas.survey.levels import Level
from ...schemas.survey.responses import RESPONDED, Responses
from ...schemas.survey.variables import Rule, Variable
from ..core.job import Job
from ..core.kind import Input, StageKind, Table
from ..core.run import Run
from ..core.stage import USER_PREFIX, Details, Result, Settings, Stage
from ..core.user_columns import beside, user_columns_of, with_user_columns
from ..dataset.changed_values import CHANGED_VALUES
from ..dataset.lookups import lookups_of
from ..dataset.variables import Lookups
from ..selection.second_stage import rows_of
from ..selection.stored_sample import frame_rows
from ..selection.supplied_replicates import replicate_names
from .accounting import (
    absent_columns,
    accounts,
    guesses,
    idle_declarations,
)
from .batch import batch_table, level_sections, module_of, of_units, responses_section
from .combined_batches import Stacked, deduplicate_all, stack
from .empty_members import empty_members
from .fieldwork import Fieldwork, rosters_of
from .level_rules import apply_level_rules
from .modules import join_modules
from .response_rates import response_table
from .responses_tables import (
    BatchesTable,
    EditsTable,
    RejectsTable,
    ResponseRatesTable,
    ResponsesTable,
    RostersTable,
)
from .roster_warnings import roster_warnings
from .rosters import Rosters
from .row_warnings import row_warnings
from .screening import Screen
from .submissions import follow_cases, follow_submissions


class ResponsesSettings(Settings):
    """``used`` are the columns that the estimates, the rules and the formulas read."""

    implied = ("used", "lookups")

    responses: Responses
    variables: dict[str, Variable]
    used: list[str]
    rules: list[Rule]
    lookups: Lookups = Field(default={})
    levels: dict[str, Level] = Field(default={})


class ResponsesDetails(Details):
    columns: list[str]
    responded: int | None = None


def responses_settings(run: Run) -> ResponsesSettings:
    survey, variables = run.survey, run.survey.typed_variables()
    return ResponsesSettings(
        responses=responses_section(survey).model_copy(
            update={"files": [], "withdrawn": [], "database": None}
        ),
        variables=variables,
        used=sorted(survey.used_columns()),
        rules=survey.rules,
        lookups=lookups_of(run, variables, "responses"),
        levels={
            name: level.model_copy(update={"files": ["*"]})
            for name, level in level_sections(survey).items()
        },
    )


def _match(job: Job[ResponsesSettings, ResponsesDetails]) -> Result:
    """Every row that was read is accepted, rejected or a duplicate.

    Without batches of their own, the sample's rows of the frame stand in for the units' returns.
    """
    screen, sample, batches = Screen(job), job.input("sample"), of_units(job.inputs_of("batch"))
    tables = [batch_table(batch) for batch in batches] or [_own_rows(sample, screen)]
    tables = screen.with_common_codes(tables)
    screen.set_aside_level_rules(tables)
    rows = _deduplicated(tables, screen)
    warnings = empty_members(rows, tables, screen.section) if screen.section.member else []
    accepted = np.flatnonzero(rows.all.kind == "")
    cells = take_rows(rows.all.table.cells, accepted)
    if screen.section.modules:
        accepted, cells, told = join_modules(rows, tables, screen)
        warnings += told
    if not batches and (rejects := accounts({UNITS: (rows, tables)})["rejects"]).num_rows:
        raise _invalid_own_rows(rejects)

    parts, of_levels, cache = {UNITS: (rows, tables)}, {}, {}
    if job.settings.levels:
        rosters = cache[rosters_of] = Rosters(job, screen, rows, tables)
        accepted, cells = apply_level_rules(rosters, screen, rows, accepted, cells)
        parts |= {
            k: (rosters.settled[k].rows, own.tables)
            for k, own in rosters.rosters.items()
            if own.holders
        }
        of_levels = {"rosters": rosters.table()}
        warnings += roster_warnings(rosters, screen.variables, job.settings.used)
    result = (
        {"responses": _responses_table(rows, accepted, cells, screen)} | of_levels | accounts(parts)
    )
    counts, columns = result["batches"], rows.all.table.names
    read, *fates = (sum(counts[name].to_pylist()) for name in counts.column_names[2:])
    summary = "{:,} rows read = {:,} accepted + {:,} rejected + {:,} duplicates".format(
        read, *fates
    )
    if not job.inputs_of("batch"):
        summary = f"no returns are expected; all {read:,} rows answer with their own columns"
    matched = Result(summary, result, ResponsesDetails(columns=columns), cache=cache)
    rates = response_table(fieldwork := Fieldwork(job.stage(matched)))
    responded = sum(rates[outcome][0].as_py() for outcome in RESPONDED)
    all_tables = [table for _, own in [*parts.values()][1:] for table in own]
    warnings = [
        *row_warnings(result, [own for own, _ in parts.values()]),
        *warnings,
        *guesses(screen.variables.within(RETURNS).declared, screen.section, sample, tables),
        *idle_declarations(job.settings, sample, [rows.all.table, *all_tables]),
        *absent_columns(screen.used, tables, rows),
    ]
    if member := screen.section.member:
        warnings += kept_apart(member, alike(rows.all.member[accepted]), "responses")
    details = ResponsesDetails(columns=columns, responded=responded)
    return Result(
        summary,
        result | {"response_rates": rates},
        details,
        warnings,
        cache | {Fieldwork: fieldwork},
    )


def _deduplicated(tables: list[TextTable], screen: Screen) -> Stacked:
    """The units' rows, screened and end to end, with those marked that lose to another."""
    section = screen.section
    returned = {name for name in screen.rule_columns if any(t.find(name) for t in tables)}
    modules = [module_of(table.source, section.modules) for table in tables]
    rows = stack(tables, [screen(table, returned) for table in tables], modules)
    if section.format and screen.variables.algorithm > 1:
        follow_submissions(rows, tables, SYSTEMS[section.format])
    follow_cases(rows, tables)
    deduplicate_all(rows, screen.used)
    return rows


def _responses_table(rows: Stacked, accepted: Ints, cells: pa.Table, screen: Screen) -> pa.Table:
    found, members = rows.all, pa.nulls(accepted.size, pa.string())
    keys = {"unit": found.unit[accepted]}
    if screen.section.member:
        keys["member"] = texts(found.member[accepted])
    order = to_numpy(pc.sort_indices(pa.table(keys), sort_keys=[(k, "ascending") for k in keys]))
    accepted = accepted[order]
    if screen.section.member:
        members = texts([name or None for name in found.member[accepted]])
    first = np.searchsorted(rows.batch, 1 + np.arange(rows.batch.max(initial=0)))
    own = {
        "id": screen.ids.take(found.unit[accepted]),
        "member": members,
        "outcome": texts(found.outcome[accepted]),
        "file": texts(rows.file[first]).take(rows.batch[accepted] - 1),
        "row": pa.array(found.table.rows[accepted], pa.int64()),
    }
    return with_user_columns(own, take_rows(cells, order))


def _without_unused_member(responses: Stage, table: pa.Table, *, levels: bool = False) -> pa.Table:
    settings = responses.settings
    return (
        table
        if settings.responses.member or (levels and settings.levels)
        else table.drop_columns("member")
    )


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
            for_export=lambda s: _without_unused_member(s, s.table("rejects"), levels=True),
        ),
        Table("rosters", RostersTable),
        Table("edits", EditsTable),
        CHANGED_VALUES,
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
    table = replace(listing.text, cells=listing.text.cells.drop_columns(replicate_names(listing)))
    table = table.take(rows)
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
