"""The runs, the stages with their settings and files, and two runs side by side."""

from collections.abc import Sequence

from fastapi import APIRouter, HTTPException, Request, Response

from ...reports.document import Cell, Table, number
from ...stages.core.differences import flat_settings
from ...stages.core.stage import Json, Stage
from ...warehouse.audit_access import files_of_stages
from ...warehouse.connection import require_warehouse
from ...warehouse.lineage import describe_stage, stages_of_run
from ...warehouse.purges import purged_files
from ...warehouse.run_diff import compare_runs
from ...warehouse.run_records import find_run
from ...warehouse.stage_store import WarehouseStore
from ..comparison import comparison_tables
from ..links import Link
from ..rendering import render, utc
from ..surveys import SURVEY, OfSurvey, Round, RunId, Survey

router = APIRouter()


@router.get(SURVEY + "/runs")
def runs(request: Request, survey: OfSurvey) -> Response:
    found = survey.status().runs
    rows: list[list[Cell]] = [
        [
            Link(f"Run {run['run_id']}", survey.at("runs", run["run_id"])),
            Link(run["round"], survey.at("rounds", run["round"])),
            run["command"],
            run["outcome"],
            utc(run["started_at"]),
            run["user_name"],
            (run["reason"] or run["message"] or "").split("\n")[0][:100],
        ]
        for run in reversed(found)
    ]
    columns = ["Run", "Round", "Command", "Outcome", "Started (UTC)", "By", "Note"]
    estimated = [run["run_id"] for run in found if run["command"] in ("estimate", "run")]
    table = Table("Runs", columns, rows)
    return render(request, "runs.html", survey=survey, table=table, latest=estimated[-2:])


@router.get(SURVEY + "/runs/{run_id}")
def run(request: Request, survey: OfSurvey, run_id: RunId) -> Response:
    require_warehouse(survey.warehouse)
    found, stages = find_run(survey.warehouse, survey.name, run_id), survey.stages()
    table = stage_table(survey, stages, stages_of_run(stages, found))
    return render(request, "run.html", survey=survey, run=found, stages=table)


@router.get(SURVEY + "/stages/{stage_id}")
def stage(request: Request, survey: OfSurvey, stage_id: int) -> Response:
    stages = survey.stages()
    if (found := next((own for own in stages.all() if own.id == stage_id), None)) is None:
        raise HTTPException(404, f"{survey.name} has no stage {stage_id}.")
    facts = describe_stage(stages, found, files_of_stages(survey.warehouse, [stage_id]))
    gone = purged_files(survey.warehouse)
    files: list[list[Cell]] = [
        [_file(survey, own, gone), number(own["bytes"]), own["sha256"]] for own in facts["files"]
    ]
    tables: list[list[Cell]] = [
        [_table(survey, found, name), number(own["rows"]), own["sha256"]]
        for name, own in facts["tables"].items()
    ]
    shown = [
        Table("File that it read", ["File", "Bytes", "SHA-256"], files),
        _keys("Settings that are not the defaults", facts["settings"]),
        stage_table(survey, stages, found.inputs, "Stages that it read"),
        Table("Tables that it stored", ["Table", "Rows", "SHA-256"], tables),
        _keys("What it found", facts["details"]),
    ]
    return render(request, "stage.html", survey=survey, stage=facts, tables=shown)


@router.get(SURVEY + "/compare")
def compare(request: Request, survey: OfSurvey, first: RunId, second: RunId) -> Response:
    require_warehouse(survey.warehouse)
    found = compare_runs(survey.warehouse, survey.name, first, second)
    tables = comparison_tables(survey, found)
    return render(request, "compare.html", survey=survey, found=found, tables=tables)


def stage_table(
    survey: Survey, store: WarehouseStore, stages: Sequence[Stage], title: str = "Stages"
) -> Table:
    """The latest first, each with the file that it read."""
    files = {own["stage_id"]: own for own in files_of_stages(store.path, (s.id for s in stages))}
    gone = purged_files(store.path)
    rows: list[list[Cell]] = [
        [
            Link(f"{stage.kind.capitalize()} ({stage.id})", survey.at("stages", stage.id)),
            stage.round,
            stage.summary,
            _file(survey, files[stage.id], gone) if stage.id in files else None,
            Link(f"Run {stage.run_id}", survey.at("runs", stage.run_id)),
        ]
        for stage in sorted(stages, key=lambda own: -own.id)
    ]
    return Table(title, ["Stage", "Round", "Result", "File", "Made by"], rows)


def _file(survey: Survey, file: Json, purged: set[str]) -> str:
    if file["sha256"] in purged:
        return f"{file['file']} (purged)"
    return Link(file["file"], survey.at("files", file["sha256"]))


def _table(survey: Survey, stage: Stage, name: str) -> str:
    round = Round(survey, stage.round)
    return Link(name, round.at("tables", name, run=stage.run_id)) if round.offers(name) else name


def _keys(title: str, settings: Json) -> Table:
    return Table(title, ["Key", "Value"], [own.split(" = ", 1) for own in flat_settings(settings)])
