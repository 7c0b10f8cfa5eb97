"""The frame stage: the list of all units, or a sample that was drawn elsewhere."""

from functools import partial

import pyarrow as pa

from ...schemas.layout import Layout
from ...schemas.survey.design import Frame, GivenSample
from ...schemas.survey.fields import name_key
from ...schemas.survey.model import Survey
from ...schemas.tables import TableModel
from ..core.job import Job
from ..core.kind import StageKind, Table
from ..core.run import Run
from ..core.side_files import layout_of, side_file
from ..core.stage import Result, Settings, Stage
from ..core.user_columns import beside
from .stored_frame import FrameDetails, StoredFrame
from .stratum_sizes import read_stratum_sizes
from .validation import read_frame


class FrameSettings(Settings):
    """A file or a database may move, so where it is is no part of these."""

    implied = ("layout", "stratum_sizes")

    frame: Frame | None = None
    sample: GivenSample | None = None
    layout: Layout | None = None
    stratum_sizes: list[list[str]] | None = None

    @property
    def section(self) -> Frame | GivenSample:
        section = self.frame or self.sample
        assert section is not None
        return section


class FrameTable(TableModel):
    id: str


def frame_settings(run: Run) -> FrameSettings:
    section, sample, sizes = run.survey.units, run.survey.sample, None
    if sample:
        read = partial(read_stratum_sizes, sample, run.note)
        sizes = side_file(run, sample.stratum_sizes, read, "frame", "stratum_sizes")
    return FrameSettings.model_validate(
        {
            section.key: section.chosen("file", "database"),
            "layout": layout_of(run, section, "frame"),
            "stratum_sizes": sizes,
        }
    )


def needed_numbers(survey: Survey) -> list[str]:
    """The frame's columns that must be complete numbers, besides the size."""
    allocation = survey.allocation
    if allocation is None or allocation.from_round:
        return []
    if allocation.rule.sized_by == "targets":
        return [target.variable for target in allocation.targets]
    reads = allocation.rule.needs_variable or allocation.rule.needs_model
    return [allocation.variable] if reads and allocation.variable else []


def _needed_codes(survey: Survey) -> list[str]:
    """The frame's columns that weighting needs. A drawn frame cannot get them afterwards."""
    if survey.second_stage and survey.second_stage.listing:
        return []
    calibrate = survey.weighting.calibrate
    margins = calibrate.to if calibrate and survey.frame and not calibrate.totals else []
    return [*(survey.weighting.nonresponse_cells or []), *(c for term in margins for c in term)]


def _read(job: Job[FrameSettings, FrameDetails]) -> Result:
    if (survey := job.survey) is None:
        return read_frame(job)
    missing = {name_key(name): v.missing for name, v in survey.variables.items() if v.missing}
    return read_frame(job, needed_numbers(survey), _needed_codes(survey), missing)


def _as_in_its_file(frame: Stage) -> pa.Table:
    stored = frame.cached(StoredFrame.of)
    cells = stored.text.cells
    if frame.details.id:
        return cells
    columns = zip(cells.column_names, cells.columns, strict=True)
    return beside(pa.table({"id": stored.ids}), columns, "frame")


FRAME = StageKind(
    name="frame",
    command="draw",
    doing="Reading and validating the frame",
    settings=FrameSettings,
    details=FrameDetails,
    tables=[Table("frame", FrameTable, for_export=_as_in_its_file, by_id=True)],
    settings_for=frame_settings,
    # The versions are those of the reader.
    compute={1: _read, 2: _read},
)
