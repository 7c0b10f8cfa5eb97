"""The order of the stages. With or without Prefect, these very functions run."""

from pathlib import Path

from ..tasks.allocation import allocate
from ..tasks.drawn import drawn_sample
from ..tasks.estimation import compute_estimates
from ..tasks.frame import load_frame
from ..tasks.returns import has_answers, ingest, match, new_files
from ..tasks.run import Run, recorded
from ..tasks.selection import select, write_field_list
from ..tasks.weighting import weigh
from .finished import FinishedRun

# Prefect converts a flow's arguments by these types, and the number 2026 is a fair label.
Round = str | int | None


def draw(survey: Path, round: Round = None, redraw: str | None = None) -> FinishedRun:
    """Validate the frame, allocate and select the sample, and write the field list.

    Args:
        survey: The survey file.
        round: The round's label. By default it is the latest round.
        redraw: The reason for replacing a sample that is already drawn.
    """
    with recorded("draw", survey, round, redraw) as this:
        _draw(this)
    return FinishedRun.of(this)


def collect(survey: Path, files: list[Path] | None = None, round: Round = None) -> FinishedRun:
    """Ingest returns and match them to the sample.

    Args:
        survey: The survey file.
        files: The files of returns. By default they are the new ones that match responses.files.
        round: The round's label. By default it is the latest round.
    """
    with recorded("collect", survey, round) as this:
        _collect(this, files)
        if this.stages.batches(this.round):
            match(this, drawn_sample(this))
    return FinishedRun.of(this)


def estimate(survey: Path, round: Round = None) -> FinishedRun:
    """Weight the respondents and work out the estimates.

    Args:
        survey: The survey file.
        round: The round's label. By default it is the latest round.
    """
    with recorded("estimate", survey, round) as this:
        _estimate(this)
    return FinishedRun.of(this)


def run(survey: Path, round: Round = None, redraw: str | None = None) -> FinishedRun:
    """Draw, collect and estimate, as far as the data allow.

    Args:
        survey: The survey file.
        round: The round's label. By default it is the latest round.
        redraw: The reason for replacing a sample that is already drawn.
    """
    with recorded("run", survey, round, redraw) as this:
        _draw(this)
        if this.survey.responses:
            _collect(this, None)
        if not has_answers(this, drawn_sample(this)):
            this.note("The round waits for returns.")
        elif this.survey.estimates:
            _estimate(this)
        else:
            match(this, drawn_sample(this))
    return FinishedRun.of(this)


def _draw(this: Run) -> None:
    frame = load_frame(this)
    allocation = allocate(this, frame)
    sample = select(this, allocation)
    write_field_list(this, sample)


def _collect(this: Run, files: list[Path] | None) -> None:
    sample = drawn_sample(this)
    if not (paths := files or new_files(this)):
        this.note("No new file matches responses.files.")
    for path in paths:
        ingest(this, sample, Path(path))


def _estimate(this: Run) -> None:
    responses = match(this, drawn_sample(this))
    weights = weigh(this, responses)
    compute_estimates(this, weights)
