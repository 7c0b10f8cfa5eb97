"""One run of a flow for one round: it finds each stage already stored, or makes and stores it."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ...errors import PurgedError, SamplewrightError
from ...formats.reading import InputFile
from ...schemas.survey.file import SurveyFile
from ...schemas.survey.model import Survey
from ...schemas.survey.operation import rounds_before
from .hashing import to_json
from .job import Job
from .kind import Input, StageKind
from .memory_store import MemoryStore
from .stage import D, Result, S, Stage
from .store import Draft, OnConflict, Store

# The first release put its version into the keys of computed stages, so that text stays.
_KEY_TEXT = "0.1.0"


@dataclass
class Run:
    """What the steps of a round share.

    Attributes:
        file: The survey file.
        round: The round's label.
        store: Where its stages go.
        history: Where an earlier round's returns are looked up.
        id: Its number in the store.
        reason: Why a drawn sample may be replaced.
        given: Files that stand in for those at these paths.
        writes_files: Whether it writes a field list and a report.
        is_tick: Whether a schedule started it, and no person.
        upgrades: Whether it redoes a stage only because there is a later algorithm.
        user: Who started it.
        tell: Passes on a line of progress, which must not quote data.
        used: The stages that it has gone through.
        failures: They do not stop the run, but it ends as failed.
        deferred: Whether it has left work for a later run.
        notes: What it has told that belongs to no stage.
    """

    file: SurveyFile
    round: str
    store: Store
    history: Store
    id: int = 0
    reason: str | None = None
    given: Mapping[Path, InputFile] = field(default_factory=dict)
    writes_files: bool = False
    is_tick: bool = False
    upgrades: bool = True
    user: str = ""
    tell: Callable[[str], None] = lambda _: None
    used: list[Stage] = field(default_factory=list)
    failures: list[SamplewrightError] = field(default_factory=list)
    deferred: bool = False
    notes: list[str] = field(default_factory=list)

    @classmethod
    def in_memory(
        cls,
        survey: SurveyFile | Survey,
        round_label: str = "1",
        files: Mapping[str, InputFile] | None = None,
        store: MemoryStore | None = None,
        history: Store | None = None,
    ) -> Self:
        """A run that writes nothing. ``files`` stand in for paths of the survey file."""
        file = survey if isinstance(survey, SurveyFile) else SurveyFile(Path(), "", survey)
        store = store or MemoryStore(file.survey.name)
        given = {file.locate(name, round_label): own for name, own in (files or {}).items()}
        return cls(file, round_label, store, history or store, next(store.run_ids), given=given)

    @property
    def survey(self) -> Survey:
        return self.file.survey

    def locate(self, template: str) -> Path:
        return self.file.locate(template, self.round)

    def exists(self, path: Path) -> bool:
        return path in self.given or path.exists()

    def read(self, path: Path) -> InputFile:
        return self.given.get(path) or InputFile.read(path, self.file.path.parent)

    def current(self, kind: str) -> Stage | None:
        return self.store.current(self.round, kind)

    def last_used(self, kind: str) -> Stage | None:
        return next(filter(Input(kind).accepts, reversed(self.used)), None)

    def earlier_rounds(self) -> list[str]:
        """The latest first."""
        return rounds_before(self.round, self.store.rounds(), self.survey.schedule)

    def job(
        self, kind: StageKind[S, D], settings: S, inputs: Sequence[Stage] | None = None, **more: Any
    ) -> Job[S, D]:
        """A job by the latest algorithm. Its ``inputs`` are by default the declared ones.

        The settings pass through their stored form, so that a replay sees just the same.
        """
        settings = kind.settings.model_validate(json.loads(to_json(settings.chosen())))
        if inputs is None:
            found = (
                i.find(self, settings) if i.find else self.last_used(i.kind) for i in kind.inputs
            )
            inputs = [s for own in found for s in (own if isinstance(own, list) else [own]) if s]
        more = {"algorithm": kind.algorithm} | more
        return Job(kind, settings=settings, inputs=tuple(inputs), **more)

    def execute(
        self, kind: StageKind[S, D], settings: S, inputs: Sequence[Stage] | None = None
    ) -> Stage[S, D]:
        """The current stage if it was made from the same things, else a new one."""
        stored = self.current(kind.name)
        if kind.path:
            return self._from_file(kind, settings, inputs, kind.path, stored)
        job = self.job(kind, settings, inputs)
        if stored and self._serves(stored, job):
            if stored.algorithm != job.algorithm:
                self.note(
                    f"The round keeps algorithm {stored.algorithm} for its {kind.name}. `estimate` "
                    "brings that up to date, unless the figures are released and unchanged."
                )
            return self.reuse(stored)
        try:
            result = job.compute()
        except PurgedError as error:
            if len(needed := kind.renewing(job.inputs)) == len(job.inputs):
                raise
            self.note(f"{error} The {kind.name} do without that round.")
            return self.execute(kind, settings, needed)
        return self.keep(job, result, job.key(_KEY_TEXT))

    def is_unchanged(self, kind: StageKind, stage: Stage | None) -> bool:
        """Whether a stage, or the lack of one, fits the settings and the file as they are now."""
        settings = kind.settings_for(self)
        if stage is None or settings is None:
            return stage is None and settings is None
        job = self.job(kind, settings, stage.inputs, algorithm=stage.algorithm)
        if not (kind.path and self.exists(path := self.locate(kind.path(settings)))):
            return job.settings == stage.settings
        job = replace(job, source=self.read(path), run=self)
        return job.key(job.compute().hashes) == stage.key

    def keep(
        self, job: Job[S, D], result: Result, key: str, on_conflict: OnConflict = lambda: None
    ) -> Stage[S, D]:
        draft = Draft(job, result, key, self.round, self.id)
        return self._went_through(self.store.append(draft, on_conflict))

    def reuse(self, stage: Stage[S, D], file: InputFile | None = None) -> Stage[S, D]:
        self.store.reuse(self.id, stage, file)
        return self._went_through(stage)

    def note(self, message: str) -> None:
        """Something to tell the user that belongs to no stage. It must not quote data."""
        if message not in self.notes:
            self.notes.append(message)
            self.tell(message)

    def _from_file(
        self,
        kind: StageKind[S, D],
        settings: S,
        inputs: Sequence[Stage] | None,
        template: Callable[[S], str],
        stored: Stage | None,
    ) -> Stage[S, D]:
        """A stage that is known by what it read, so that saving a file anew changes nothing."""
        path = self.locate(template(settings))
        if stored and template(stored.settings) == template(settings) and not self.exists(path):
            job = self.job(kind, settings, inputs)
            if stored.inputs == job.inputs:
                self.note(f"{path.name} is gone, so the stored {kind.name} are used.")
                return self.reuse(stored)
            file = self.store.file_of(stored)
        else:
            file = self.read(path)
        job = self.job(kind, settings, inputs, source=file, run=self)
        if stored and not self.upgrades:
            job = replace(job, algorithm=stored.algorithm)
        result = job.compute()
        return self.keep(job, result, job.key(result.hashes))

    def _serves(self, stored: Stage, job: Job) -> bool:
        """Whether a stored stage is what a job would give, or an older form that is to stay."""
        kind = job.declaration
        return (
            stored.settings == job.settings
            and kind.renewing(stored.inputs) == kind.renewing(job.inputs)
            and (stored.algorithm == job.algorithm or not self.upgrades)
        )

    def _went_through(self, stage: Stage) -> Stage:
        self.used.append(stage)
        since = "" if stage.run_id == self.id else f" (unchanged since run {stage.run_id})"
        self.tell(f"{stage.kind}: {stage.summary}{since}")
        return stage
