"""A stage's result, before and after it is stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar

import pyarrow as pa

from .hashing import table_hash

Json = dict[str, Any]
T = TypeVar("T")

# Marks a column that comes from a user's file, so that it cannot clash with one of ours.
USER_PREFIX = "cell:"


@dataclass(frozen=True)
class Result:
    """``summary`` holds only counts and settings, because it also goes to Prefect's log.

    ``cache`` has what ``Stage.cached`` would give, as far as it was worked out on the way.
    """

    summary: str
    tables: dict[str, pa.Table]
    details: Json = field(default_factory=dict)
    warnings: Sequence[str] = ()
    cache: dict[Callable[..., Any], Any] = field(default_factory=dict, repr=False)

    @cached_property
    def hashes(self) -> dict[str, str]:
        return {name: table_hash(table) for name, table in self.tables.items()}


@dataclass(frozen=True, eq=False)
class Stage:
    """A result with what it was made from. ``key`` is the same whenever those are the same."""

    kind: str
    settings: Json
    inputs: tuple["Stage", ...]
    summary: str
    details: Json
    warnings: Sequence[str]
    table: Callable[[str], pa.Table]
    id: int = 0
    key: str = ""
    _cache: dict[Callable[..., Any], Any] = field(default_factory=dict, repr=False)

    @classmethod
    def unstored(cls, kind: str, settings: Json, inputs: Sequence["Stage"], result: Result) -> Self:
        table = result.tables.__getitem__
        return cls(
            kind, settings, tuple(inputs), result.summary, result.details, result.warnings, table
        ).with_cached(result)

    def with_cached(self, result: Result) -> Self:
        """The stage, with what was worked out on the way to the ``result`` that it holds."""
        self._cache.update(result.cache)
        return self

    def input(self, kind: str) -> "Stage":
        return next(stage for stage in self.inputs if stage.kind == kind)

    def inputs_of(self, kind: str) -> list["Stage"]:
        return [stage for stage in self.inputs if stage.kind == kind]

    def cached(self, make: Callable[["Stage"], T]) -> T:
        """``make(self)``, worked out once. A stage never changes, so this cannot go stale."""
        if make not in self._cache:
            self._cache[make] = make(self)
        return self._cache[make]
