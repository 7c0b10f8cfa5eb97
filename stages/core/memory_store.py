"""A store in memory, on which the flows' own steps run without DuckDB."""

import copy
from itertools import count

from ...formats.reading import InputFile
from .catalogue import Entry
from .stage import Stage
from .store import Draft, OnConflict, Release, Store


class MemoryStore(Store):
    """Stages that last as long as this object. It has no releases, and knows no other survey.

    A simulation of many rounds may leave the tables un-``checked``.
    """

    def __init__(self, survey: str, *, checked: bool = True) -> None:
        super().__init__(survey)
        self._checked, self.run_ids = checked, count(1)
        self._held: list[tuple[Stage, InputFile | None]] = []

    def copy(self) -> "MemoryStore":
        """The same stages, in a store that goes its own way from here."""
        other = copy.copy(self)
        other._held, other._catalogue = list(self._held), self._catalogue.copy()
        return other

    def get(self, stage_id: int) -> Stage:
        return self._held[stage_id - 1][0]

    def append(self, draft: Draft, on_conflict: OnConflict) -> Stage:
        if self._checked:
            draft.job.declaration.check(draft.result.tables)
        if stage := self._in_place_of(draft, on_conflict):
            return stage
        identity = {"key": draft.key, "round": draft.round, "run_id": draft.run_id}
        stage = draft.job.stage(draft.result, id=len(self._held) + 1, **identity)
        self._held.append((stage, draft.job.source))
        file = draft.job.file.sha256 if stage.declaration.several else None
        inputs = [source.id for source in stage.inputs if self._holds(source)]
        self._catalogue.add(Entry(stage.id, stage.round, stage.kind, inputs, file))
        return stage

    def reuse(self, run_id: int, stage: Stage, file: InputFile | None) -> None:
        """Runs leave no record here."""

    def file_of(self, stage: Stage) -> InputFile:
        file = self._held[stage.id - 1][1]
        assert file is not None
        return file

    def releases(self, round_label: str) -> list[Release]:
        return []

    def of_survey(self, name: str) -> Store:
        return MemoryStore(name)

    def _holds(self, stage: Stage) -> bool:
        """An input may be an earlier round's, from the warehouse."""
        return 0 < stage.id <= len(self._held) and self.get(stage.id) is stage
