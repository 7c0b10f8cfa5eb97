"""Where a survey's stages are kept: what the warehouse and the store in memory have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from ...formats.reading import InputFile
from .catalogue import Catalogue
from .job import Job
from .stage import Result, Stage

# It sees the store as it is while the stage is written. It may refuse, or name a stage that is
# to stand instead.
OnConflict = Callable[[], Stage | None]


@dataclass(frozen=True)
class Draft:
    """A stage that is ready to be stored."""

    job: Job
    result: Result
    key: str
    round: str
    run_id: int


@dataclass(frozen=True)
class Release:
    """A revision of a round's official figures."""

    revision: int
    estimates: Stage
    publication: Stage | None
    changes: Stage | None


class Store(ABC):
    """The stages of one survey. They are only ever added."""

    def __init__(self, survey: str) -> None:
        self.survey, self._catalogue = survey, Catalogue()

    @abstractmethod
    def get(self, stage_id: int) -> Stage:
        """The stage of this id."""

    @abstractmethod
    def append(self, draft: Draft, on_conflict: OnConflict) -> Stage:
        """Check a stage's tables and store it, unless the same has just been stored."""

    @abstractmethod
    def reuse(self, run_id: int, stage: Stage, file: InputFile | None) -> None:
        """Record that a run found this stage already made, and which file it read."""

    @abstractmethod
    def file_of(self, stage: Stage) -> InputFile:
        """The file that a stage was made from."""

    @abstractmethod
    def releases(self, round_label: str) -> list[Release]:
        """A round's releases, oldest first."""

    @abstractmethod
    def of_survey(self, name: str) -> "Store":
        """Another survey's stages in the same place."""

    def all(self, round_label: str | None = None, kind: str | None = None) -> list[Stage]:
        """The stages of a round and a kind, or of any, oldest first."""
        return [self.get(entry.id) for entry in self._catalogue.entries(round_label, kind)]

    def is_current(self, stage: Stage) -> bool:
        """Whether no later stage has taken the place of this one."""
        return self._catalogue.is_current(stage.id)

    def all_current(self, round_label: str, kind: str) -> list[Stage]:
        return [stage for stage in self.all(round_label, kind) if self.is_current(stage)]

    def current(self, round_label: str, kind: str) -> Stage | None:
        return next(iter(self.all_current(round_label, kind)), None)

    def batches(self, round_label: str) -> list[Stage]:
        """The latest reading of each file, in the order in which the files first came."""
        first: dict[str, int] = {}
        for stage in self.all(round_label, "batch"):
            first.setdefault(stage.details.sha256, stage.id)
        return sorted(self.all_current(round_label, "batch"), key=lambda s: first[s.details.sha256])

    def rounds(self) -> list[str]:
        """The drawn rounds, in the order in which they were first drawn."""
        return list(dict.fromkeys(entry.round for entry in self._catalogue.entries(kind="sample")))

    def _in_place_of(self, draft: Draft, on_conflict: OnConflict) -> Stage | None:
        """The stage that makes it needless to store a draft."""
        for stage in self.all_current(draft.round, draft.job.declaration.name):
            if (stage.key, stage.inputs) == (draft.key, draft.job.inputs):
                return stage
        return on_conflict()
