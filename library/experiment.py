"""A survey whose files are data frames, and whose stages are kept in memory."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ..errors import InputError
from ..schemas.survey.fields import name_key
from ..schemas.survey.file import SurveyFile
from ..schemas.survey.mistakes import mistakes
from ..schemas.survey.model import Survey
from ..stages.core.memory_store import MemoryStore
from ..stages.core.run import Run
from ..stages.core.stage import Json
from .data_frames import GivenTable, is_table
from .messages import in_terms_of_arguments, warn

NAME = "survey"
# No file can lie below it, so nothing on disk is ever taken for one of the survey's.
_NOWHERE = Path(os.devnull) / "survey.toml"
_TABLES = ("totals", "frame", "joint", "stratum_sizes", "listing", "file")
_FOR_FILES = ("files", "database", "query", "layout", "sheet", "archive_member", "modules")


@dataclass(frozen=True, eq=False)
class Experiment:
    """It never changes. Whatever is done with it is done on a copy of its store.

    Attributes:
        content: What its survey file would hold.
        tables: The data frames, by the paths that they have there.
        store: The stages so far.
        told: The warnings that its user has had.
        numbered: Whether the ids are row numbers that the library added.
    """

    content: Json = field(default_factory=lambda: {"name": NAME})
    tables: Mapping[str, GivenTable] = field(default_factory=dict)
    store: MemoryStore = field(default_factory=lambda: MemoryStore(NAME, checked=False))
    told: frozenset[str] = frozenset()
    numbered: bool = False

    def with_table(self, stem: str, table: GivenTable) -> tuple[Self, str]:
        """With one more, and its path."""
        path, number = f"{stem}.parquet", 1
        while path in self.tables:
            path = f"{stem}-{(number := number + 1)}.parquet"
        return replace(self, tables={**self.tables, path: table}), path

    def with_keys(self, place: tuple[str, ...], keys: Mapping[str, object]) -> Self:
        """With these keys in one of the survey file's tables. None leaves a key as it is."""
        found = self

        def plain(key: str, value: object) -> Any:
            nonlocal found
            is_list = key == "hierarchy" and not isinstance(value, list | tuple | range)
            if (key in _TABLES or is_list) and not isinstance(value, _Path):
                found, path = found.with_table(key, GivenTable.of(value, key))
                return path
            if isinstance(value, Mapping | pd.Series):
                own = value.items()
                free = key in ("rename", "sizes", "cost", "response_rate", "rho", "domain_clusters")
                return {str(k): plain("" if free else str(k), v) for k, v in own if v is not None}
            if key in _FOR_FILES and not isinstance(value, _Path):
                raise InputError(f"{key} is for files. The library takes data frames.")
            if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
                return [plain("", own) for own in value]
            if is_table(value):
                raise InputError(f"{key} takes no data frame.")
            return value.item() if isinstance(value, np.generic) else _unwrapped(value)

        added = plain("", keys)
        return replace(found, content=_merged(self.content, place, added))

    def section(self, *place: str) -> Json:
        found = self.content
        for key in place:
            found = found.get(key, {})
        return found

    @cached_property
    def whole_content(self) -> Json:
        """With the type of each categorical column whose codes look like numbers."""
        declared = {name_key(name): name for name in self.section("variables")}
        content = self.content
        ids = {
            name_key(self.section(key).get("id", "")) for key in ("frame", "sample", "responses")
        }
        for table in self.used_tables().values():
            for name in (own for own in table.numeric_codes() if name_key(own) not in ids):
                name = declared.setdefault(name_key(name), name)
                own = self.section("variables", name)
                if not own.keys() & {"type", "formula", "lookup"}:
                    content = _merged(content, ("variables", name), {"type": "category"})
        return content

    def survey(self, *estimates: Json) -> Survey:
        try:
            return Survey.model_validate(self.whole_content | {"estimates": list(estimates)})
        except ValidationError as error:
            raise InputError("\n".join(mistakes(error))) from None

    def checked(self) -> Self:
        with in_terms_of_arguments():
            self.survey()
        return self

    def after(self, work: Callable[[Run], object], *estimates: Json) -> tuple[Self, Run]:
        """Do some of the flows' work, and pass on what it warns of."""
        with in_terms_of_arguments():
            file = SurveyFile(_NOWHERE, "", self.survey(*estimates))
            files = {path: table.file(path) for path, table in self.tables.items()}
            work(run := Run.in_memory(file, files=files, store=(store := self.store.copy())))
            if run.failures:
                raise run.failures[0]
        found = [*run.notes, *(text for stage in run.used for text in stage.warnings)]
        warn(new := [text for text in dict.fromkeys(found) if text not in self.told])
        return replace(self, store=store, told=self.told.union(new)), run

    def used_tables(self) -> dict[str, GivenTable]:
        paths = set(_texts_in(self.content))
        return {path: table for path, table in self.tables.items() if path in paths}


@dataclass(frozen=True)
class _Path:
    """The library's own value for a key that takes no text from a user."""

    value: str | list[str]


def own_path(value: str | list[str]) -> object:
    return _Path(value)


def _unwrapped(value: object) -> object:
    return value.value if isinstance(value, _Path) else value


def _merged(content: Json, place: tuple[str, ...], keys: Json) -> Json:
    if not place:
        return content | keys
    return content | {place[0]: _merged(content.get(place[0], {}), place[1:], keys)}


def _texts_in(value: object) -> list[str]:
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return [text for part in parts for text in _texts_in(part)]
    return [value] if isinstance(value, str) else []
