"""The four flows as plain functions. With or without Prefect, these very functions run."""

from functools import partial
from pathlib import Path

from ..schemas.survey.file import SurveyFile
from ..tasks.prefect_task import errors_without_data
from . import steps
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
    return visit("draw", survey, round, {"draw": steps.draw}, reason=redraw)


def collect(
    survey: Path, files: list[Path] | None = None, round: Round = None
) -> FinishedRun | None:
    """Ingest returns and match them to the sample.

    Args:
        survey: The survey file.
        files: The files of returns. By default the new ones that match responses.files.
        round: The round's label. By default a schedule's open rounds, else the latest round.
    """
    work = {"collect": partial(steps.collect, files=files)}
    return visit("collect", survey, round, work, one_round=bool(files))


def estimate(survey: Path, round: Round = None) -> FinishedRun | None:
    """Weight the respondents, work out the estimates, and write the report.

    Args:
        survey: The survey file.
        round: The round's label. By default a schedule's open rounds, else the latest round.
    """
    with errors_without_data():
        patient = round is None and SurveyFile.load(survey).survey.schedule is not None
    work = {"estimate": steps.estimate_if_possible if patient else steps.estimate}
    return visit("estimate", survey, round, work)


def run(survey: Path, round: Round = None, redraw: str | None = None) -> FinishedRun | None:
    """Draw, collect and estimate, as far as the data allow.

    Args:
        survey: The survey file.
        round: The round's label. By default a schedule's open rounds, else the latest round.
        redraw: The reason for replacing a drawn sample.
    """
    work = {"run": steps.draw_and_go_on, "run on": steps.go_on}
    return visit("run", survey, round, work, reason=redraw)
