"""The surveys that a console shows, and the survey and the round that a request is about."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from pydantic import Field

from ..errors import InputError
from ..reports.edition import Edition
from ..schemas.survey.fields import check_label
from ..schemas.survey.file import SurveyFile, is_warehouse
from ..stages.core.stage import Json, Stage
from ..stages.pipeline import EXPORTS
from ..tasks.status import Status
from ..warehouse.connection import require_warehouse
from ..warehouse.progress import Progress
from ..warehouse.progress_cache import ProgressCache
from ..warehouse.run_records import survey_names
from ..warehouse.stage_store import WarehouseStore
from .links import address

_ROUND_TABS = {
    "Response": "response",
    "Missing units": "missing",
    "Files": "files",
    "Estimates": "estimates",
    "Review": "review",
    "Release": "release",
    "Reports and tables": "downloads",
}


@dataclass(frozen=True)
class Survey:
    """``path`` is that of its survey file. A bare warehouse has none, and is ``read_only``."""

    name: str
    path: Path | None
    cache: ProgressCache
    read_only: bool

    @property
    def warehouse(self) -> Path:
        return self.cache.path

    def file(self, *, whole: bool = True) -> SurveyFile:
        """As it is now."""
        assert self.path is not None
        file = SurveyFile.load(self.path, whole=whole)
        if (file.head.name, file.warehouse.resolve()) != (self.name, self.warehouse):
            raise InputError(
                f"{self.path} now has another name or warehouse.", hint="Start the console again."
            )
        return file

    @property
    def takes_uploads(self) -> bool:
        """Without [responses], one upload would take the place of all the frame's answers."""
        return not self.read_only and self.file(whole=False).takes_returns

    def progress(self) -> Progress:
        return self.cache.of(self.name)

    def status(self) -> Status:
        return Status.of(self.warehouse, self.progress(), self.path and self.file(whole=False))

    def stages(self) -> WarehouseStore:
        require_warehouse(self.warehouse)
        return WarehouseStore(self.warehouse, self.name)

    def at(self, *parts: object, **query: object) -> str:
        return address("surveys", self.name, *parts, **query)

    @property
    def tabs(self) -> dict[str, str]:
        return {"Rounds": self.at(), "Runs": self.at("runs"), "Verify": self.at("verify")}


@dataclass(frozen=True)
class Round:
    """It lives for one request, and so do the tables that it reads."""

    survey: Survey
    label: str

    @cached_property
    def status(self) -> Status:
        return self.survey.status()

    @cached_property
    def state(self) -> Json | None:
        """Its row of the status, if it is drawn."""
        return self.status.round(self.label)

    @property
    def is_purged(self) -> bool:
        return bool(self.state and self.state["state"] == "purged")

    @property
    def can_change(self) -> bool:
        return not (self.survey.read_only or self.is_purged)

    def offers(self, table: str) -> bool:
        """Whether a table can be exported, if the round has it. A purge leaves the aggregates."""
        declared = [own for kind in EXPORTS.get(table, []) for own in kind.tables]
        is_kept = all(own.aggregate for own in declared if own.name == table)
        return bool(declared) and (is_kept or not self.is_purged)

    @cached_property
    def stages(self) -> WarehouseStore:
        return self.survey.stages()

    def current(self, kind: str) -> Stage | None:
        return self.stages.current(self.label, kind) if self.state else None

    @cached_property
    def edition(self) -> Edition | None:
        """The internal one of its current figures."""
        if not self.current("estimates"):
            return None
        return replace(Edition.of(self.stages, self.label, public=False), usual_marks=True)

    def at(self, *parts: object, **query: object) -> str:
        return self.survey.at("rounds", self.label, *parts, **query)

    @property
    def tabs(self) -> dict[str, str]:
        others = {name: self.at(page) for name, page in _ROUND_TABS.items()}
        return {"Summary": self.at(), **others} if self.state else {}


def open_surveys(paths: Sequence[Path], *, read_only: bool) -> dict[str, Survey]:
    """A warehouse's own file stands for all its surveys."""
    cache_of = functools.cache(ProgressCache)
    found: list[Survey] = []
    for path in paths:
        if is_warehouse(path):
            require_warehouse(path)
            cache = cache_of(path.resolve())
            found += [Survey(name, None, cache, True) for name in survey_names(path)]
        else:
            file = SurveyFile.load(path, whole=False)
            cache = cache_of(file.warehouse.resolve())
            found.append(Survey(file.head.name, file.path, cache, read_only))
    names = [survey.name for survey in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{names.count(twice[0])} of the surveys are named {twice[0]!r}.")
    return dict(zip(names, found, strict=True))


def _survey(request: Request, survey_name: str) -> Survey:
    if (survey := request.app.state.surveys.get(survey_name)) is None:
        raise HTTPException(404, f"This console has no survey {survey_name!r}.")
    return survey


OfSurvey = Annotated[Survey, Depends(_survey)]


def _round(survey: OfSurvey, label: str) -> Round:
    return Round(survey, check_label(label, "The round"))


def may_change(survey: OfSurvey) -> None:
    if survey.read_only:
        raise HTTPException(403, "This console only reads this survey.")


OfRound = Annotated[Round, Depends(_round)]
RunId = Annotated[int, Field(ge=0, le=2**62)]
CHANGING = [Depends(may_change)]
SURVEY = "/surveys/{survey_name}"
ROUND = SURVEY + "/rounds/{label}"
