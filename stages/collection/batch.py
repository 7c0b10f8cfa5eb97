"""A batch: one file of returns, stored as it was read. Matching is a stage of its own."""

import numpy as np
import pyarrow as pa

from ...formats.arrow import pc, texts, to_numpy
from ...formats.reading import read_table
from ...formats.table import BrokenRow, TextTable
from ...schemas.survey.model import Survey
from ...schemas.survey.responses import Responses
from ...schemas.tables import TableModel, nullable
from ..core.job import Job
from ..core.kind import StageKind, Table
from ..core.run import Run
from ..core.stage import Details, Json, Result, Settings, Stage
from ..core.user_columns import user_columns_of, with_user_columns

# Stands for the id of a sample whose file has none.
_ROW_ID = "sample row"


class BatchSettings(Settings):
    """The keys for reading, and columns. The ``expected`` ones only help to find the table."""

    responses: Responses
    needed: list[str]
    expected: list[str]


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


def batch_settings(run: Run) -> BatchSettings:
    section = responses_section(run.survey)
    return BatchSettings(
        responses=Responses(**section.reading(), format=section.format),
        needed=[n for n in (section.id, section.member, section.outcome, section.time) if n],
        expected=run.survey.used_columns(),
    )


def _read(job: Job[BatchSettings, BatchDetails]) -> Result:
    settings, file, section = job.settings, job.file, job.settings.responses
    table = read_table(file, section, settings.needed + settings.expected, section.format)
    table.require(settings.needed)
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
    return Result(summary, {"returns": stored}, details, table.warnings)


BATCH = StageKind(
    name="batch",
    command="collect",
    doing="Reading returns",
    settings=BatchSettings,
    details=BatchDetails,
    tables=[Table("returns", ReturnsTable, exported=False)],
    settings_for=batch_settings,
    compute={1: _read},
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
