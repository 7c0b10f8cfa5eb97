"""The queue of doubtful values, and the page on which one is confirmed or corrected."""

import re
from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response

from ...errors import InputError
from ...schemas.survey.fields import name_key
from ...stages.core.run import Run
from ...stages.core.stage import Json
from ...stages.editing.corrections import TO_BLANK
from ...stages.editing.unit_values import Value
from ...tasks.corrections import Correction, check_ready, correct, version_of_unit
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
        given = _corrections(queue, row, answers, fields)
        _refuse_second_confirmation(queue, row, given)
        correct(round.survey.file(), round.label, fields.get("seen", ""), given)
    except InputError as error:
        return _page(request, round, queue, row, fields, error.explain())
    following = queue.after(row, given)
    return go_to(queue.address(following) if following else round.at("review"))


@router.post(ROUND + "/review/take-back", dependencies=CHANGING)
def take_back(
    round: OfRound, fields: Fields, id: str, variable: str, member: str | None = None
) -> Response:
    taken_back = [Correction(id, member, variable)]
    correct(round.survey.file(), round.label, fields.get("seen", ""), taken_back=taken_back)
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
    seen, obstacle, decided = None, None, queue.correction(row)
    try:
        if round.can_change:
            # The page's own stages, so that the version is that of what is shown.
            run = Run(round.survey.file(), round.label, round.stages, round.stages)
            check_ready(run, row["id"])
            seen = version_of_unit(run, row["id"])
    except InputError as error:
        obstacle = error.explain()
    holds = decided and not queue.is_passed_over(decided)
    before = (
        {f"value:{name_key(row['variable'])}": decided["value"], "reason": decided["reason"]}
        if decided and holds
        else {}
    )
    return render(
        request,
        "value.html",
        400 if failure else 200,
        round=round,
        queue=queue,
        row=row,
        history=UnitHistory(round, queue.edition, row),
        typed=typed or before,
        seen=seen,
        failure=failure,
        obstacle=obstacle,
    )


def _refuse_second_confirmation(queue: ReviewQueue, row: Json, given: list[Correction]) -> None:
    """The file cannot tell it from the first, unless the reported value is another."""
    old = queue.correction(row)
    if old and old["value"] is None and queue.is_passed_over(old):
        same = (own for own in given if own.value is None and own.reported == old["reported"])
        if any(same):
            raise InputError(
                f"This value was {queue.decision(old)}, and has changed since.",
                hint="Take that back first, and then confirm the new value.",
            )


def _corrections(
    queue: ReviewQueue, row: Json, answers: Mapping[str, Value], fields: Mapping[str, str]
) -> list[Correction]:
    """An empty field confirms the doubtful value, and leaves any other answer alone."""
    publication, doubted = queue.edition.publication, name_key(row["variable"])
    has_commas = bool(publication and publication.settings.report.decimal_mark == ",")
    texts = {key: fields.get(f"value:{key}", "").strip() for key in answers}
    new = {key: _typed_value(text, has_commas) for key, text in texts.items() if text}
    # A derived value is about to change with its parts, so it is not confirmed beside them.
    if doubted in answers and doubted not in new and (answers[doubted].correctable or not new):
        if not queue.place(row) and row["value"]:
            raise InputError(
                "Give a value. To go back to the reported one, take the decision back."
            )
        new = {doubted: None} | new
    if not new:
        raise InputError("The unit has no such value now, so its decision can only be taken back.")
    reason = fields.get("reason", "")
    return [
        Correction(row["id"], row["member"], own.variable, value, reason, own.reported)
        for key, value in new.items()
        for own in [answers[key]]
    ]


def _typed_value(text: str, has_commas: bool) -> str | None:
    """Where the report has decimal commas, 1.250 may be meant as more than a thousand."""
    if text.lower() == TO_BLANK:
        return TO_BLANK
    if not re.fullmatch(r"[-\u2212]?[0-9]{1,15}(\.[0-9]+)?", text):
        hint = "Write it like 1234.5, without a mark for thousands."
        raise InputError(f"{text!r:.40} is not a plain number.", hint=hint)
    if has_commas and re.fullmatch(r"\D?[1-9]\d{,2}\.\d{3}", text):
        hint = f"Write {text.replace('.', '')} or {text}0."
        raise InputError(f"{text} can be read in two ways.", hint=hint)
    return text.replace("\u2212", "-")
