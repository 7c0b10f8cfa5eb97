"""The frame stage: the list of all units, or a sample that was drawn elsewhere."""

from collections.abc import Sequence
from functools import partial

import pyarrow as pa
from pydantic import Field

from ...schemas.layout import Layout
from ...schemas.survey.definitions import FRAME as OF_FRAME
from ...schemas.survey.definitions import qualified
from ...schemas.survey.design import Frame, GivenSample
from ...schemas.survey.fields import name_key
from ...schemas.survey.model import Survey
from ...schemas.survey.variables import Variable
from ...schemas.tables import TableModel
from ..core.job import Job
from ..core.kind import StageKind, Table
from ..core.run import Run
from ..core.side_files import layout_of, side_file
from ..core.stage import Result, Settings, Stage
from ..core.user_columns import beside
from ..dataset.lookups import lookups_of
from ..dataset.variables import Lookups
from .derived_columns import design_variables
from .faults import named_columns
from .joint_file import Joint, read_joint
from .stored_frame import FrameDetails, StoredFrame
from .stratum_sizes import read_stratum_sizes
from .validation import read_frame


class FrameSettings(Settings):
    """A file or a database may move, so where it is is no part of these.

    ``derived`` are the design's names that are derived, and ``variables`` what those rest on.
    """

    implied = ("layout", "stratum_sizes", "joint", "lookups", "derived")

    frame: Frame | None = None
    sample: GivenSample | None = None
    layout: Layout | None = None
    stratum_sizes: list[list[str]] | None = None
    joint: Joint | None = None
    derived: list[str] = Field(default=[])
    variables: dict[str, Variable] = Field(default={})
    lookups: Lookups = Field(default={})

    @property
    def section(self) -> Frame | GivenSample:
        section = self.frame or self.sample
        assert section is not None
        return section


class FrameTable(TableModel):
    id: str


def frame_settings(run: Run) -> FrameSettings:
    section, sample, sizes, joint = run.survey.units, run.survey.sample, None, None
    if sample:
        read = partial(read_stratum_sizes, sample, run.note)
        sizes = side_file(run, sample.stratum_sizes, read, "frame", "stratum_sizes")
        joint = side_file(
            run, sample.joint, partial(read_joint, sample, run.note), "frame", "joint"
        )
    return FrameSettings.model_validate(
        {
            section.key: section.chosen("file", "database"),
            "layout": layout_of(run, section, "frame"),
            "stratum_sizes": sizes,
            "joint": joint,
        }
        | derived_settings(run, _design_names(run.survey), "frame")
    )


def derived_settings(run: Run, names: Sequence[str], kind: str) -> dict[str, object]:
    """The settings for the derived variables among the ``names`` that a list of units needs."""
    variables = design_variables(run.survey, names)
    keys = {name_key(name) for name, own in variables.items() if own.is_derived}
    return {
        "derived": [name for name in dict.fromkeys(names) if name_key(name) in keys],
        "variables": variables,
        "lookups": lookups_of(run, variables, kind),
    }


def _design_names(survey: Survey) -> list[str]:
    targets, second = survey.allocation.targets if survey.allocation else [], survey.second_stage
    return [
        *named_columns(survey.units),
        *needed_numbers(survey),
        *(name for target in targets for name in target.by),
        *survey.selection.order,
        *(second.order if second and not second.listing else []),
    ]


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
    names = [*(survey.weighting.nonresponse_cells or []), *(c for term in margins for c in term)]
    names += model.on if (model := survey.weighting.response_model) else []
    # What is derived, or has a prefix, is looked for when the weights are made.
    plain = [name for name in names if not qualified(name, [OF_FRAME, *survey.levels])[0]]
    return [name for name in plain if not survey.definitions.is_derived(name)]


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
