"""A stage's settings and result, before and after it is stored."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import pyarrow as pa
from pydantic import BaseModel, ConfigDict

from ...schemas.survey.fields import Section
from .hashing import table_hash

if TYPE_CHECKING:
    from ..dataset.dataset import Dataset
    from .kind import StageKind

Json = dict[str, Any]

# Marks a column that comes from a user's file, so that it cannot clash with one of ours.
USER_PREFIX = "cell:"


class Settings(Section):
    """The part of a survey file that a stage depends on. The stage is redone when it changes.

    What is stored leaves out the defaults, so a field may be added, but no default may change.
    ``implied`` names the fields that follow from other settings or from the inputs.
    """

    implied: ClassVar[tuple[str, ...]] = ()

    def stated(self) -> Json:
        """The settings as a user would recognise them."""
        return self.chosen(*self.implied)


class Details(BaseModel):
    """What a stage found besides its tables. A field that old stages lack needs a default."""

    model_config = ConfigDict(frozen=True)


S = TypeVar("S", bound=Settings)
D = TypeVar("D", bound=Details)
T = TypeVar("T")


@dataclass(frozen=True)
class Result:
    """What a computation gives.

    ``summary`` holds only counts and settings, because it also goes to Prefect's log. ``cache``
    has what ``Stage.cached`` would give, as far as it was worked out on the way.
    """

    summary: str
    tables: dict[str, pa.Table]
    details: Details = field(default_factory=Details)
    warnings: Sequence[str] = ()
    cache: dict[Callable[..., Any], Any] = field(default_factory=dict, repr=False)

    @cached_property
    def hashes(self) -> dict[str, str]:
        return {name: table_hash(table) for name, table in self.tables.items()}


class Inputs:
    """The ways from a stage to the stages that it reads. The first of them is its parent."""

    inputs: tuple["Stage", ...]

    def inputs_of(self, kind: str) -> list["Stage"]:
        return [stage for stage in self.inputs if stage.kind == kind]

    def input(self, kind: str) -> "Stage":
        return self.inputs_of(kind)[0]

    def optional_input(self, kind: str) -> "Stage | None":
        return next(iter(self.inputs_of(kind)), None)

    @property
    def input_dataset(self) -> "Dataset":
        """The dataset as the parent left it."""
        return self.inputs[0].dataset

    def parents(self) -> list["Stage"]:
        """The parent, its parent, and so on."""
        return [self.inputs[0], *self.inputs[0].parents()] if self.inputs else []

    def upstream(self, kind: str) -> "Stage":
        """The nearest parent of a kind, whatever stages lie between."""
        return next(stage for stage in self.parents() if stage.kind == kind)


@dataclass(frozen=True, eq=False)
class Stage(Inputs, Generic[S, D]):
    """A result with what it was made from. ``key`` is the same whenever those are the same."""

    declaration: "StageKind[S, D]"
    stored_settings: Json
    stored_details: Json
    inputs: tuple["Stage", ...]
    summary: str
    warnings: Sequence[str]
    table: Callable[[str], pa.Table]
    id: int = 0
    key: str = ""
    round: str = ""
    run_id: int = 0
    _cache: dict[Callable[..., Any], Any] = field(default_factory=dict, repr=False)

    @property
    def kind(self) -> str:
        return self.declaration.name

    @property
    def algorithm(self) -> int:
        """The version of its computation. Release 0.1.0 noted that only for samples."""
        return self.stored_details.get("algorithm", 1)

    @cached_property
    def settings(self) -> S:
        return self.declaration.settings.model_validate(self.stored_settings)

    @cached_property
    def details(self) -> D:
        return self.declaration.details.model_validate(self.stored_details)

    @property
    def dataset(self) -> "Dataset":
        """The dataset as this stage leaves it."""
        assert self.declaration.dataset is not None
        return self.cached(self.declaration.dataset)

    def optional_table(self, name: str) -> pa.Table | None:
        """One of its tables that a stage may do without, or that an earlier release lacked."""
        try:
            return self.table(name)
        except KeyError:
            return None

    def cached(self, make: Callable[["Stage"], T]) -> T:
        """``make(self)``, worked out once. A stage never changes, so this cannot go stale."""
        if make not in self._cache:
            self._cache[make] = make(self)
        return self._cache[make]

    def with_cached(self, result: Result) -> Self:
        """The stage, with what was worked out on the way to the ``result`` that it holds."""
        self._cache.update(result.cache)
        return self


def warnings_of(stages: Iterable[Stage]) -> list[str]:
    return list(dict.fromkeys(warning for stage in stages for warning in stage.warnings))


def ancestry(stages: Iterable[Stage]) -> list[Stage]:
    """These stages and all that they rest on, oldest first."""
    found: set[Stage] = set()
    waiting = list(stages)
    while waiting:
        if (stage := waiting.pop()) not in found:
            found.add(stage)
            waiting += stage.inputs
    return sorted(found, key=lambda stage: stage.id)
