"""The queue of doubtful values, and the page on which one is confirmed or corrected."""

import re
from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from ...errors import InputError
from ...reports.number_marks import NumberMarks
from ...schemas.survey.fields import name_key
from ...stages.core.stage import Json
from ...stages.editing.corrections import TO_BLANK
from ...stages.editing.unit_values import Value
from ...tasks.corrections import Correction, correct, require_corrections_file
from ..rendering import go_to, render
from ..review_queue import ReviewQueue
from ..surveys import CHANGING, ROUND, OfRound, Round
from ..unit_history import UnitHistory

router = APIRouter()


async def _fields(request: Request) -> dict[str, str]:
    return {name: own for name, own in (await request.form()).items() if isinstance(own, str)}


Fields = Annotated[dict[str, str], Depends(_fields)]


@router.get(ROUND + "/review")
def queue(request: Request, round: OfRound) -> Response:
    return render(request, "review.html", round=round, queue=ReviewQueue.of(round))


@router.get(ROUND + "/review/value")
def value(
    request: Request, round: OfRound, id: str, variable: str, member: str | None = None
) -> Response:
    queue, row = _doubted(round, id, member, variable)
    return _page(request, round, queue, row)


@router.post(ROUND + "/review/value", dependencies=CHANGING)
def decide(
    request: Request,
    round: OfRound,
    fields: Fields,
    id: str,
    variable: str,
    member: str | None = None,
) -> Response:
    queue, row = _doubted(round, id, member, variable)
    try:
        answers = UnitHistory(round, queue.edition, row).answers
        given = _corrections(row, answers, fields, round.marks)
        correct(round.survey.file(), round.label, _seen(fields), given)
    except InputError as error:
        return _page(request, round, queue, row, fields, error.explain())
    following = queue.after(row, given)
    return go_to(queue.address(following) if following else round.at("review"))


@router.post(ROUND + "/review/take-back", dependencies=CHANGING)
def take_back(
    round: OfRound, fields: Fields, id: str, variable: str, member: str | None = None
) -> Response:
    taken_back = [Correction(id, member, variable)]
    correct(round.survey.file(), round.label, _seen(fields), taken_back=taken_back)
    return go_to(round.at("review"))


def _doubted(
    round: Round, unit: str, member: str | None, variable: str
) -> tuple[ReviewQueue, Json]:
    queue = ReviewQueue.of(round)
    if queue is None or (row := queue.find(unit, member, variable)) is None:
        raise HTTPException(404, "That value is not among the doubtful or the corrected ones.")
    return queue, row


def _page(
    request: Request,
    round: Round,
    queue: ReviewQueue,
    row: Json,
    typed: Mapping[str, str] | None = None,
    failure: str | None = None,
) -> Response:
    obstacle = None
    try:
        if round.can_change:
            require_corrections_file(round.survey.file())
    except InputError as error:
        obstacle = error.explain()
    return render(
        request,
        "value.html",
        400 if failure else 200,
        round=round,
        queue=queue,
        row=row,
        history=UnitHistory(round, queue.edition, row),
        typed=typed or {},
        failure=failure,
        obstacle=obstacle,
    )


def _seen(fields: Mapping[str, str]) -> int:
    return int(fields["seen"]) if re.fullmatch(r"[0-9]{1,12}", fields.get("seen", "")) else 0


def _corrections(
    row: Json, answers: Mapping[str, Value], fields: Mapping[str, str], marks: NumberMarks
) -> list[Correction]:
    """An empty field confirms the doubtful value, and leaves any other answer alone."""
    given = []
    for key, own in answers.items():
        text = fields.get(f"value:{key}", "").strip()
        if text or key == name_key(row["variable"]):
            new, reason = _typed_value(text, marks), fields.get("reason", "")
            given.append(
                Correction(row["id"], row["member"], own.variable, new, reason, own.reported)
            )
    return given


def _typed_value(text: str, marks: NumberMarks) -> str | None:
    """A mark for thousands is refused, since it could be meant as the decimal mark."""
    if not text or text.lower() == TO_BLANK:
        return text.lower() or None
    if not re.fullmatch(rf"[-\u2212]?[0-9]{{1,15}}({re.escape(marks.decimal)}[0-9]+)?", text):
        raise InputError(
            f"{text!r:.40} is not a plain number.",
            hint=f"Write it like 1234{marks.decimal}5, without a mark for thousands.",
        )
    return text.replace(marks.decimal, ".").replace("\u2212", "-")
