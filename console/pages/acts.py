"""Starting a flow or a verification, uploading returns, and watching the job."""

from dataclasses import replace
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Request, Response, UploadFile

from ...errors import InputError
from ...reports.document import Cell, Table
from ...reports.figures import Figure
from ...reports.sections.results import overall
from ...schemas.survey.fields import check_label
from ...stages.core.stage import Stage, warnings_of
from ...tasks.rounds import check_new_round
from ...tasks.uploads import check_name, put_upload
from ...warehouse.run_records import find_run
from ...warehouse.runs import person
from ..jobs import Job, Order
from ..rendering import go_to, render
from ..surveys import CHANGING, ROUND, SURVEY, OfRound, OfSurvey, Round, Survey
from .fieldwork import file_tables

router = APIRouter()
Text = Annotated[str, Form()]


@router.post(SURVEY + "/start", dependencies=CHANGING)
def start(
    request: Request,
    survey: OfSurvey,
    command: Annotated[Literal["draw", "collect", "estimate"], Form()],
    round: Text,
) -> Response:
    label = check_label(round.strip(), "The round")
    if label not in survey.progress().drawn:
        check_new_round(survey.file(), label)
    order = _order(command, Round(survey, label))
    return _watch(survey, request.app.state.jobs.start(order))


@router.post(ROUND + "/upload", dependencies=CHANGING)
def upload(request: Request, round: OfRound, files: list[UploadFile]) -> Response:
    if not (round.state and round.can_change):
        raise InputError(f"Round {round.label!r} is not drawn, or purged, so it takes no returns.")
    if not round.survey.takes_uploads:
        raise InputError("The survey file has no [responses], so it takes no uploads.")
    file = round.survey.file()
    for own in files:
        check_name(own.filename or "")

    def with_files(order: Order) -> Order:
        placed = [put_upload(file, round.label, own.filename or "", own.file) for own in files]
        uploads = [str(path) for path, is_new in placed if is_new]
        return replace(order, files=[str(path) for path, _ in placed], uploads=uploads)

    return _watch(round.survey, request.app.state.jobs.start(_order("collect", round), with_files))


@router.post(SURVEY + "/verify")
def verify(request: Request, survey: OfSurvey, head: Text = "", round: Text = "") -> Response:
    order = Order("verify", survey.name, str(survey.warehouse), round or None)
    return _watch(survey, request.app.state.jobs.start(replace(order, head=head.strip() or None)))


@router.get(SURVEY + "/verify")
def verification(request: Request, survey: OfSurvey) -> Response:
    job = request.app.state.jobs.latest(survey.name, verification=True)
    return render(request, "verify.html", survey=survey, job=job, rounds=survey.progress().drawn)


@router.get(SURVEY + "/jobs/{job_id}")
def job(request: Request, survey: OfSurvey, job_id: str) -> Response:
    """While the job goes on, this does not open the warehouse."""
    found: Job | None = request.app.state.jobs.find(job_id)
    if found is None or found.order.survey != survey.name:
        raise HTTPException(404, "The console has been started anew. The survey's runs are kept.")
    outcome, values = found.outcome, {}
    if run_id := (outcome or {}).get("run_id"):
        values = _results(Round(survey, found.order.round or ""), found, run_id)
    return render(request, "job.html", survey=survey, job=found, outcome=outcome, **values)


def _order(command: str, round: Round) -> Order:
    return Order(command, round.survey.name, str(round.survey.file().path), round.label, person())


def _watch(survey: Survey, job: Job) -> Response:
    return go_to(survey.at("jobs", job.id))


def _results(round: Round, job: Job, run_id: int) -> dict[str, object]:
    steps = find_run(round.survey.warehouse, round.survey.name, run_id)["steps"]
    used = [round.stages.get(step["stage_id"]) for step in steps]
    files = [stage.details.file for stage in used if stage.kind == "batch"]
    matched = [stage for stage in used if stage.kind == "responses"]
    shows_files = job.order.command == "collect" and files and matched
    tables = file_tables(round, matched[-1], files) if shows_files else []
    found = {"round": round, "warnings": warnings_of(used), "tables": tables}
    return found | _effect(round, used, run_id)


def _effect(round: Round, used: list[Stage], run_id: int) -> dict[str, object]:
    """How a run's new estimates differ from the round's last ones."""
    made = round.stages.all(round.label, "estimates")
    at = next((k for k, own in enumerate(made) if own in used and own.run_id == run_id), None)
    if not (at and round.edition):
        return {"moved": None, "compared": None}
    before, after = (round.edition.as_of(own) for own in made[at - 1 : at + 1])
    old, new = ({(f.name, f.category): f for f in overall(own)} for own in (before, after))
    moves = (
        _move(old.get(key), new.get(key), own.title_and_unit) for key, own in (old | new).items()
    )
    rows = [row for row in moves if row]
    return {
        "moved": Table("Effect on the figures", ["Figure", "Before", "Now", "Change", "SE"], rows),
        "compared": round.survey.at("compare", first=before.estimates.run_id, second=run_id),
    }


def _move(then: Figure | None, now: Figure | None, title: str) -> list[Cell]:
    """Nothing for a figure that is as it was. One may also appear or vanish."""
    old, new = (own.exact if own else None for own in (then, now))
    if old == new:
        return []
    change = now.difference(new - old) if now and old is not None and new is not None else None
    return [title, *(own.flagged if own else "none" for own in (then, now)), change, now and now.se]
