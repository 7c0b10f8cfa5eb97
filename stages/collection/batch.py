"""A batch: one file of returns, stored as it was read. Matching is a stage of its own."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from ...errors import InputError, first_few
from ...formats.arrow import pc, texts, to_numpy
from ...formats.reading import read_table
from ...formats.request import Request
from ...formats.rosters import is_roster
from ...formats.systems import SYSTEMS, likely_system, unknown_states
from ...formats.table import BrokenRow, TextTable
from ...schemas.layout import Layout
from ...schemas.survey.model import Survey
from ...schemas.survey.responses import Responses
from ...schemas.tables import TableModel, nullable
from ..core.job import Job
from ..core.kind import StageKind, Table
from ..core.run import Run
from ..core.side_files import layout_of
from ..core.stage import Details, Json, Result, Settings, Stage
from ..core.user_columns import user_columns_of, with_user_columns

# Stands for the id of a sample whose file has none.
_ROW_ID = "sample row"


class BatchSettings(Settings):
    """The keys for reading, and columns. The ``expected`` ones only help to find the table."""

    implied = ("id", "member", "layout")

    responses: Responses
    needed: list[str]
    expected: list[str]
    id: str | None = None
    member: str | None = None
    layout: Layout | None = None


class BatchDetails(Details):
    file: str
    sha256: str
    columns: list[str]
    detected: Json


class ReturnsTable(TableModel):
    """A row that could not be split into cells has a ``fault``, and its ``text``."""

    row: int
    fault: str = nullable()
    text: str = nullable()


def responses_section(survey: Survey) -> Responses:
    """[responses] with its id filled in."""
    section = survey.responses or Responses()
    listed = survey.second_stage and survey.second_stage.id
    return section.model_copy(update={"id": section.id or listed or survey.units.id or _ROW_ID})


def batch_settings(run: Run, name: str = "") -> BatchSettings:
    """For the file of this ``name``. Only the first module needs an outcome."""
    section = responses_section(run.survey)
    outcome = None if name and module_of(name, section.modules) else section.outcome
    keys = {key: value for key, value in section.reading().items() if key != "join_spellings"}
    return BatchSettings(
        responses=Responses(**keys, format=section.format),
        needed=[n for n in (section.id, section.member, outcome, section.time) if n],
        expected=run.survey.used_columns(),
        id=section.id,
        member=section.member,
        layout=layout_of(run, section, "batch"),
    )


def module_of(name: str, patterns: Sequence[str]) -> int:
    """The place of the first of ``responses.modules`` that a file's name fits."""
    for at, pattern in enumerate(patterns):
        if PurePath(name.casefold()).match(pattern.casefold()):
            return at
    if patterns:
        raise InputError(
            f"{name} fits none of responses.modules.", hint="Add a pattern, or rename the file."
        )
    return 0


def _read(job: Job[BatchSettings, BatchDetails]) -> Result:
    settings, file, section = job.settings, job.file, job.settings.responses
    expected = settings.needed + settings.expected
    table = read_table(
        file,
        Request(
            section,
            expected,
            section.format,
            settings.id,
            settings.member,
            settings.layout,
            job.algorithm,
        ),
    )
    table = table.noting(*_about_the_system(table, section.format))
    try:
        table.require(settings.needed)
    except InputError as error:
        error.details = "\n  ".join([error.details, *table.warnings])
        raise
    broken = table.broken
    blank = pa.table({name: texts([""] * len(broken)) for name in table.names})
    own = {
        "row": pa.array([*table.rows.tolist(), *(row.row for row in broken)], pa.int64()),
        "fault": texts([None] * len(table) + [row.reason for row in broken]),
        "text": texts([None] * len(table) + [row.text for row in broken]),
    }
    stored = with_user_columns(own, pa.concat_tables([table.cells, blank]))
    details = BatchDetails(
        file=file.name, sha256=file.sha256, columns=table.names, detected=table.detected
    )
    summary = f"{stored.num_rows:,} rows from {file.name}"
    if skipped := table.detected.get("skipped_rows"):
        summary += f", besides {len(skipped):,} that are skipped"
    return Result(summary, {"returns": stored}, details, table.warnings)


def _about_the_system(table: TextTable, declared: str | None) -> list[str]:
    if declared is None:
        likely = likely_system(table.names)
        told = likely and (
            f"{table.source} looks like an export of {SYSTEMS[likely].title}. Without "
            f'responses.format = "{likely}", its rejected rows and its codes for no answer count.'
        )
        return [told] if told else []
    system = SYSTEMS[declared]
    if states := [repr(state) for state in unknown_states(table, system)]:
        return [
            f"{table.source}: the rows whose {system.state} is {first_few(states)} count, since "
            f"only {system.rejected[0]!r} is known as a rejection. A rule can reject them."
        ]
    if (
        not is_roster(table, system)
        or "joined" in table.detected
        or system.find(table, system.state)
    ):
        return []
    return [
        f"{table.source} has no {system.state}, so the rows of rejected submissions count. "
        "Collect the whole export, as one zip or workbook."
    ]


BATCH = StageKind(
    name="batch",
    command="collect",
    doing="Reading returns",
    settings=BatchSettings,
    details=BatchDetails,
    tables=[Table("returns", ReturnsTable, exported=False)],
    settings_for=batch_settings,
    # The versions are those of the reader.
    compute={1: _read, 2: _read},
    several=True,
)


def batch_table(batch: Stage) -> TextTable:
    stored, details = batch.table("returns"), batch.details
    whole = pc.is_null(stored["fault"])
    broken = stored.filter(pc.invert(whole)).select(["row", "text", "fault"]).to_pylist()
    stored = stored.filter(whole) if broken else stored
    return TextTable(
        details.file,
        pa.table(user_columns_of(stored, details.columns)),
        to_numpy(stored["row"]).astype(np.intp),
        details.detected,
        tuple(BrokenRow(*row.values()) for row in broken),
    )
