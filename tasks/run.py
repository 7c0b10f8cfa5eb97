"""One run of a flow: its record in the warehouse, and the storing of its stages."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC
from pathlib import Path

from .. import __version__
from ..errors import (
    InputError,
    SamplewrightError,
    UncollectedError,
    WarehouseBusyError,
    WarehouseWriteError,
)
from ..formats.reading import InputFile
from ..schemas.survey.fields import check_label
from ..schemas.survey.file import SurveyFile
from ..schemas.survey.model import Survey
from ..stages.core.hashing import hash_of, to_json
from ..stages.core.stage import Json, Result, Stage
from ..warehouse import runs
from ..warehouse.connection import now, prepare
from ..warehouse.stage_store import Draft, WarehouseStore
from .prefect_task import discreetly, flow_run, report
from .rounds import choose_round, moment


@dataclass
class Run:
    """``reason`` allows a redraw. ``failures`` do not stop the run, but it ends as failed."""

    id: int
    file: SurveyFile
    round: str
    reason: str | None
    stages: WarehouseStore
    failures: list[InputError] = field(default_factory=list)
    deferred: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def survey(self) -> Survey:
        return self.file.survey

    def read(self, path: Path) -> InputFile:
        return InputFile.read(path, self.file.path.parent)

    def current(self, kind: str) -> Stage | None:
        return self.stages.current(self.round, kind)

    def execute(
        self, kind: str, settings: Json, inputs: Sequence[Stage], compute: Callable[[], Result]
    ) -> Stage:
        """The stored stage if it was made from the same things by this version, else a new one."""
        key = stage_key(kind, settings, inputs, __version__)
        if (stored := self.current(kind)) and (stored.key, stored.inputs) == (key, tuple(inputs)):
            return self.reuse(stored)
        started = now()
        return self.store(Draft(kind, key, settings, inputs, compute(), started))

    def store(
        self,
        draft: Draft,
        file: InputFile | None = None,
        on_conflict: Callable[[], Stage | None] = lambda: None,
    ) -> Stage:
        stage = self.stages.append(self.id, self.round, draft, file, on_conflict)
        return self._announce(stage)

    def reuse(self, stage: Stage, file: InputFile | None = None) -> Stage:
        return self._announce(self.stages.reuse(self.id, stage, file))

    def note(self, message: str) -> None:
        """Something to tell the user that belongs to no stage. It must not quote data."""
        if message not in self.notes:
            self.notes.append(message)
            report(message)

    def _announce(self, stage: Stage) -> Stage:
        maker = self.stages.record(stage)["run_id"]
        since = "" if maker == self.id else f" (unchanged since run {maker})"
        report(f"{stage.kind}: {stage.summary}{since}")
        return stage


def stage_key(kind: str, settings: Json, inputs: Sequence[Stage], *more: object) -> str:
    return hash_of(kind, settings, [stage.key for stage in inputs], *more)


@contextmanager
def recorded(
    command: str, file: SurveyFile, round_label: str | None, reason: str | None
) -> Iterator[Run]:
    """A run, whose end is recorded whether it succeeds or fails."""
    with discreetly():
        run = _start(command, file, round_label, reason)
    try:
        with discreetly():
            yield run
        if run.failures:
            uncollected = UncollectedError(f"{len(run.failures)} file(s) could not be collected.")
            uncollected.run_id = run.id
            raise uncollected
    except BaseException as error:
        outcome, message = "interrupted", None
        if isinstance(error, SamplewrightError):
            lines = [error.details, *(failure.explain() for failure in run.failures)]
            error.details = "\n".join(filter(None, lines))
            passing = isinstance(error, WarehouseBusyError | WarehouseWriteError)
            outcome, message = "interrupted" if passing else "failed", error.explain()
        # If the warehouse is what failed, the next run closes this one.
        with suppress(SamplewrightError):
            runs.end_run(run.stages.path, run.id, outcome, message)
        raise
    runs.end_run(
        run.stages.path,
        run.id,
        "partial" if run.deferred else "completed",
        "\n".join(run.notes) or None,
    )


def _start(command: str, file: SurveyFile, round_label: str | None, reason: str | None) -> Run:
    if reason is not None and not reason.strip():
        raise InputError("A redraw needs a reason, which is stored for the auditors.")
    if round_label is not None:
        check_label(round_label, "The round")
    prepare(file.warehouse, create=True)
    label = choose_round(file, round_label)
    run_id = runs.start_run(
        file.warehouse, command=command, reason=reason, **run_facts(file, label)
    )
    if file.survey.schedule:
        report(f"{command}, round {label}")
    return Run(run_id, file, label, reason, WarehouseStore(file.warehouse, file.survey.name))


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
