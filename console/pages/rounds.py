"""A round's first page: where it stands, its headline figures, and its response over time."""

from functools import partial

from fastapi import APIRouter, Request, Response

from ...reports import charts
from ...reports.document import Chart
from ...reports.sections.results import headlines
from ..rendering import MARKS, render
from ..surveys import ROUND, OfRound, Round
from .overview import linked_needs

router = APIRouter()


@router.get(ROUND)
def summary(request: Request, round: OfRound) -> Response:
    needs = [own for own in linked_needs(round.survey, round.status) if own[1].round == round.label]
    return render(
        request,
        "round.html",
        round=round,
        needs=needs,
        job=request.app.state.jobs.latest(round.survey.name),
        headlines=round.edition and headlines(round.edition),
        drawn=response_over_time(round),
    )


def response_over_time(round: Round) -> list[Chart]:
    """The round's own, and the last round's."""
    labels = [round.label, *round.status.earlier_rounds(round.label)[:1]]
    lines = {
        f"Round {label}": [(0.0, 0.0), *((row["days"], row["rr2"] or 0) for row in response)]
        for label in labels
        if (response := round.status.response(label))
    }
    if not round.status.response(round.label):
        return []
    across = charts.Axis("Days since the draw", MARKS)
    up = charts.Axis("Response rate", MARKS, percent=True)
    caption = "The response rate each time that returns were collected."
    return [Chart(caption, partial(charts.steps, lines, across, up))]
