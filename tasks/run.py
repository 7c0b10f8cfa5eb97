"""A run's record in the warehouse: its start, and its end however that comes."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC

from ..errors import (
    DefectError,
    InputError,
    SamplewrightError,
    UncollectedError,
    WarehouseBusyError,
    WarehouseWriteError,
)
from ..formats.reading import InputFile
from ..schemas.survey.fields import check_label
from ..schemas.survey.file import SurveyFile
from ..stages.core.hashing import to_json
from ..stages.core.run import Run
from ..stages.core.stage import Json
from ..warehouse import runs
from ..warehouse.connection import ensure_warehouse
from ..warehouse.stage_store import WarehouseStore
from .prefect_task import errors_without_data, flow_run, log
from .rounds import choose_round, is_tick, moment


@contextmanager
def recorded(
    command: str, file: SurveyFile, round_label: str | None, reason: str | None
) -> Iterator[Run]:
    """A run, whose end is recorded whether it succeeds or fails."""
    label, run_id, run = "", None, None
    try:
        with errors_without_data():
            label = _round_to_run(file, round_label, reason)
            facts = run_facts(file, label)
            run_id = runs.start_run(file.warehouse, command=command, reason=reason, **facts)
            run = _started(command, file, label, run_id, reason)
            yield run
            _refuse_if_uncollected(run)
    except BaseException as error:
        if run_id is None:
            raise
        outcome, message = "interrupted", None
        if isinstance(error, SamplewrightError):
            error.others += [own for own in (run.failures if run else ()) if own is not error]
            for failure in (error, *error.others):
                failure.round = label
            error.shown_by = f"samplewright show {shlex.quote(str(file.path))} {run_id}"
            passing = isinstance(error, WarehouseBusyError | WarehouseWriteError)
            outcome, message = "interrupted" if passing else "failed", error.explain()
        # If the warehouse is what failed, the next run closes this one.
        with suppress(SamplewrightError):
            runs.end_run(file.warehouse, run_id, outcome, message)
        raise
    runs.end_run(
        file.warehouse,
        run.id,
        "partial" if run.deferred else "completed",
        "\n".join(run.notes) or None,
    )


def _refuse_if_uncollected(run: Run) -> None:
    if run.failures:
        uncollected = UncollectedError(f"{len(run.failures)} file(s) could not be collected.")
        uncollected.run_id = run.id
        # A defect is still a defect, although the other files were collected.
        defects = [failure for failure in run.failures if isinstance(failure, DefectError)]
        raise defects[0] if defects else uncollected


def _round_to_run(file: SurveyFile, round_label: str | None, reason: str | None) -> str:
    if reason is not None and not reason.strip():
        raise InputError("A redraw needs a reason, which is stored for the auditors.")
    if round_label is not None:
        check_label(round_label, "The round")
    ensure_warehouse(file.warehouse)
    return choose_round(file, round_label)


def _started(command: str, file: SurveyFile, label: str, run_id: int, reason: str | None) -> Run:
    if file.survey.schedule:
        log(f"{command}, round {label}")
    store = WarehouseStore(file.warehouse, file.survey.name)
    run = Run(file, label, store, store, run_id, reason, user=runs.user_name(), tell=log)
    return replace(run, writes_files=True, is_tick=is_tick())


def unrecorded(file: SurveyFile, round_label: str) -> Run:
    """A run that only reads the warehouse, for the commands that store no stage."""
    store = WarehouseStore(file.warehouse, file.survey.name)
    return Run(file, round_label, store, store)


def rehearsal(file: SurveyFile, round_label: str, files: Mapping[str, InputFile]) -> Run:
    """A run in memory that looks up earlier rounds in the warehouse, if there is one."""
    history = WarehouseStore(file.warehouse, file.survey.name) if file.warehouse.exists() else None
    return Run.in_memory(file, round_label, files, history=history)


def run_facts(file: SurveyFile, round_label: str) -> Json:
    prefect_run = flow_run()
    return {
        "survey": file.survey.name,
        "round": round_label,
        "due_at": moment().astimezone(UTC).replace(tzinfo=None),
        "prefect_run_id": prefect_run and str(prefect_run.id),
        "survey_file": str(file.path),
        "survey_text": file.text,
        "settings": to_json(file.survey.model_dump(mode="json")),
    }
