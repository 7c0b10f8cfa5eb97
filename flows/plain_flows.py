"""The order of the stages. With or without Prefect, these very functions run."""

from functools import partial
from pathlib import Path

from ..schemas.survey.file import SurveyFile
from ..stages.selection.sample import awaits_listing
from ..tasks.allocation import allocate
from ..tasks.collection import (
    counting_batches,
    has_answers,
    ingest,
    match,
    own_files,
    settled_files,
)
from ..tasks.design_lock import drawn_sample
from ..tasks.estimation import compute_estimates
from ..tasks.frame import load_frame
from ..tasks.previous_rounds import compare_rounds
from ..tasks.publication import protect, write_report
from ..tasks.run import Run
from ..tasks.second_stage import select_within
from ..tasks.selection import select, write_field_list
from ..tasks.weighting import weigh
from .due_rounds import visit
from .result import FinishedRun

# `prefect deployment run -p round=2026` sends a number.
Round = str | int | None


def draw(survey: Path, round: Round = None, redraw: str | None = None) -> FinishedRun | None:
    """Validate the frame, allocate and select the sample, and write the field list.

    Args:
        survey: The survey file.
        round: The round's label. By default a schedule's current period, else the latest round.
        redraw: The reason for replacing a sample that is already drawn.
    """
    return visit("draw", survey, round, {"draw": _draw}, reason=redraw)


def collect(
    survey: Path, files: list[Path] | None = None, round: Round = None
) -> FinishedRun | None:
    """Ingest returns and match them to the sample.

    Args:
        survey: The survey file.
        files: The files of returns. By default the new ones that match responses.files.
        round: The round's label. By default a schedule's open rounds, else the latest round.
    """
    steps = {"draw": _draw, "collect": partial(_collect, files=files)}
    return visit("collect", survey, round, steps, one_round=bool(files))


def estimate(survey: Path, round: Round = None) -> FinishedRun | None:
    """Weight the respondents, work out the estimates, and write the report.

    Args:
        survey: The survey file.
        round: The round's label. By default a schedule's open rounds, else the latest round.
    """
    patient = round is None and SurveyFile.load(survey).survey.schedule is not None
    steps = {"draw": _draw, "estimate": _estimate_if_possible if patient else _estimate}
    return visit("estimate", survey, round, steps)


def run(survey: Path, round: Round = None, redraw: str | None = None) -> FinishedRun | None:
    """Draw, collect and estimate, as far as the data allow.

    Args:
        survey: The survey file.
        round: The round's label. By default a schedule's open rounds, else the latest round.
        redraw: The reason for replacing a drawn sample.
    """
    steps = {"draw": _draw, "run": _run, "run on": _run_on}
    return visit("run", survey, round, steps, reason=redraw)


def _draw(this: Run) -> None:
    frame = load_frame(this)
    allocation = allocate(this, frame)
    sample = select(this, allocation)
    if this.survey.second_stage and this.survey.second_stage.listing:
        sample = select_within(this, sample)
    write_field_list(this, sample)


def _listed(this: Run) -> bool:
    """Whether the sample is whole. A listing that has come since the draw is taken in."""
    sample, second = this.current("sample"), this.survey.second_stage
    if sample and awaits_listing(sample) and second and second.listing:
        write_field_list(this, sample := select_within(this, sample))
        return not awaits_listing(sample)
    return True


def _ingest(this: Run, files: list[Path] | None = None) -> None:
    sample = drawn_sample(this)
    for path in own_files(this, files) if files else settled_files(this):
        ingest(this, sample, Path(path))


def _collect(this: Run, files: list[Path] | None) -> None:
    if not (_listed(this) or files):
        return
    _ingest(this, files)
    if counting_batches(this):
        match(this, drawn_sample(this))


def _estimate(this: Run) -> None:
    responses = match(this, drawn_sample(this))
    weights = weigh(this, responses)
    estimates = compute_estimates(this, weights)
    compare_rounds(this, estimates)
    protect(this, estimates)
    write_report(this)


def _estimate_if_possible(this: Run) -> None:
    if not _listed(this):
        return
    if not has_answers(this, drawn_sample(this)):
        this.note("The round waits for returns.")
    elif this.survey.estimates:
        _estimate(this)
    else:
        match(this, drawn_sample(this))


def _run(this: Run) -> None:
    _draw(this)
    _run_on(this)


def _run_on(this: Run) -> None:
    if not _listed(this):
        return
    if this.survey.responses:
        _ingest(this)
    _estimate_if_possible(this)
