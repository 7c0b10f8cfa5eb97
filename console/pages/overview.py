"""The overview of all surveys, and a survey's list of rounds."""

from dataclasses import dataclass

from fastapi import APIRouter, Request, Response

from ...errors import SamplewrightError, WarehouseBusyError
from ...reports.document import Cell, Table, number, share
from ...tasks.status import Need, Status
from ..links import Link
from ..rendering import render, utc
from ..surveys import SURVEY, OfSurvey, Survey

router = APIRouter()
# The page of a round on which a need is met.
_PAGES = {"collect": ["files"], "review": ["review"], "release": ["release"]}


@dataclass(frozen=True)
class Card:
    """A survey with its ``status``, or else with the ``failure`` that hides that."""

    survey: Survey
    status: Status | None = None
    needs: tuple[tuple[Link, Need], ...] = ()
    failure: SamplewrightError | None = None


@router.get("/")
def overview(request: Request) -> Response:
    cards: list[Card] = []
    for survey in request.app.state.surveys.values():
        cards.append(_card(survey, cards))
    cards.sort(key=lambda card: not (card.failure or card.needs))
    return render(request, "overview.html", cards=cards)


@router.get(SURVEY)
def rounds(request: Request, survey: OfSurvey) -> Response:
    status = survey.status()
    rows: list[list[Cell]] = [
        [
            Link(row["round"], survey.at("rounds", row["round"])),
            row["state"] + {True: ", open", False: ", closed", None: ""}[row["open"]],
            utc(row["drawn_at"]),
            *(number(row[key]) for key in ("sampled", "responded")),
            share(response[-1]["rr2"]) if (response := status.response(row["round"])) else None,
            *(number(row[key]) for key in ("files", "revision")),
        ]
        for row in reversed(status.rounds)
    ]
    columns = ["Round", "State", "Drawn (UTC)", "Sampled", "Responded", "Rate", "Files"]
    table = Table("Rounds", [*columns, "Released revision"], rows)
    needs = linked_needs(survey, status)
    return render(request, "survey.html", survey=survey, status=status, table=table, needs=needs)


def linked_needs(survey: Survey, status: Status) -> tuple[tuple[Link, Need], ...]:
    def link(need: Need) -> Link:
        if need.kind == "failing":
            return Link(
                f"Round {need.round} is failing", survey.at("runs", **{"runs.find": need.round})
            )
        step = f"{need.kind.capitalize()} round {need.round}"
        text = f"Round {need.round} is overdue" if need.kind == "overdue" else step
        return Link(text, survey.at("rounds", need.round, *_PAGES.get(need.kind, [])))

    return tuple((link(need), need) for need in status.needs())


def _card(survey: Survey, before: list[Card]) -> Card:
    """One survey that cannot be read hides no other, and a busy warehouse is awaited once."""
    for card in before:
        if card.survey.cache is survey.cache and isinstance(card.failure, WarehouseBusyError):
            return Card(survey, failure=card.failure)
    try:
        status = survey.status()
    except SamplewrightError as error:
        return Card(survey, failure=error)
    return Card(survey, status, linked_needs(survey, status))
