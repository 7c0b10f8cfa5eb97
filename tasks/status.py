"""Where a survey's rounds stand, and what waits for a person."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

from ..errors import first_few
from ..formats.file_hash import file_hash
from ..schemas.survey.file import SurveyFile
from ..schemas.survey.operation import rounds_before
from ..warehouse.connection import now
from ..warehouse.progress import Progress, Row
from ..warehouse.run_records import as_it_stands
from .calendar import Calendar
from .health import Problem, problems, uncollected_files
from .rounds import current_round, moment


@dataclass(frozen=True)
class Need:
    """A ``Problem``, or a step that no tick will take: collect, estimate, review or release."""

    kind: str
    round: str
    text: str


@dataclass(frozen=True)
class Status:
    """Each of ``rounds`` is a state, with whether it is ``open`` and its ``uncollected`` files."""

    progress: Progress
    calendar: Calendar | None
    current: str
    rounds: Sequence[Row]
    runs: Sequence[Row]
    problems: Sequence[Problem]
    file: SurveyFile | None

    @classmethod
    def of(cls, warehouse: Path, progress: Progress, file: SurveyFile | None) -> Self:
        """Without the survey's ``file``, its schedule and its files of returns are unknown."""
        schedule = file.head.schedule if file else None
        calendar = schedule and Calendar(schedule, moment(), progress.history)
        waiting = uncollected_files(file, progress) if file else {}
        rounds: list[Row] = [
            row
            | {"open": calendar and calendar.is_open(row["round"])}
            | {"uncollected": waiting.get(row["round"], [])}
            for row in progress.states
        ]
        runs = [as_it_stands(warehouse, run) for run in progress.runs]
        kept = {row["round"]: row["uncollected"] for row in rounds if row["state"] != "purged"}
        current = current_round(schedule, progress.drawn)
        return cls(progress, calendar, current, rounds, runs, problems(runs, calendar, kept), file)

    def round(self, label: str) -> Row | None:
        return next((row for row in self.rounds if row["round"] == label), None)

    def next_tick(self) -> tuple[datetime, str] | None:
        return self.calendar and self.calendar.schedule.next_tick(self.calendar.moment)

    def earlier_rounds(self, label: str) -> list[str]:
        """The latest first."""
        return rounds_before(label, self.progress.drawn, self.calendar and self.calendar.schedule)

    def response(self, label: str) -> list[Row]:
        """A round's overall response each time that it was counted, ``days`` after the draw."""
        if (state := self.round(label)) is None:
            return []
        return [
            row | {"days": _days(state["drawn_at"], row["matched_at"])}
            for row in self.progress.response
            if row["sample_id"] == state["sample_id"]
        ]

    def response_by_now(self, label: str) -> tuple[str, Row | None, Row] | None:
        """The round before, its response as long after its draw as now, and that in the end."""
        before = next(iter(self.earlier_rounds(label)), None)
        if before is None or not (response := self.response(before)):
            return None
        state = self.round(label)
        days = _days(state["drawn_at"], now()) if state else 0
        return (
            before,
            next((r for r in reversed(response) if r["days"] <= days), None),
            response[-1],
        )

    def needs(self) -> list[Need]:
        """The problems, and then the next steps, the latest round first."""
        found = [Need(own.kind, own.round, own.text) for own in self.problems]
        due = {command: self._left_to_ticks(command) for command in ("collect", "estimate")}
        for row in (row for row in reversed(self.rounds) if row["state"] != "purged"):
            steps = {"collect": _to_collect(row), "estimate": self._to_estimate(row)}
            steps = {kind: text for kind, text in steps.items() if row["round"] not in due[kind]}
            steps |= {"review": _to_review(row), "release": _to_release(row)}
            found += [Need(kind, row["round"], text) for kind, text in steps.items() if text]
        return found

    def _to_estimate(self, row: Row) -> str | None:
        if row["stale"]:
            return "Returns or corrections are newer than the estimates."
        if row["estimates_id"]:
            return (
                "The file of corrections has changed." if self._has_new_corrections(row) else None
            )
        if row["files"]:
            return "It has returns, but no estimates."
        return "It has no estimates." if self.file and not self.file.takes_returns else None

    def _has_new_corrections(self, row: Row) -> bool:
        """A file that all rounds share counts for the current one."""
        label, template = row["round"], self.file and self.file.corrections
        if not (self.file and template and ("{round}" in template or label == self.current)):
            return False
        found = file_hash(self.file.locate(template, label))
        return found not in (None, self.progress.corrections.get(label))

    def _left_to_ticks(self, command: str) -> list[str]:
        calendar = self.calendar
        scheduled = calendar and getattr(calendar.schedule, command)
        return calendar.due(command, retry=False) if calendar and scheduled else []


def _days(start: datetime, end: datetime) -> float:
    return (end - start).total_seconds() / 86_400


def _to_collect(row: Row) -> str | None:
    if row["uncollected"]:
        return f"Not collected: {first_few(row['uncollected'], 3)}."
    is_unmatched = row["files"] and not row["responses_id"]
    return "Its files are not yet matched to its present sample." if is_unmatched else None


def _to_review(row: Row) -> str | None:
    if not row["to_review"] or row["state"] == "released":
        return None
    which = "last estimates" if row["stale"] else "estimates"
    return f"The {which} have {row['to_review']:,} value(s) to review."


def _to_release(row: Row) -> str | None:
    if row["state"] != "estimated":
        return None
    if row["revision"]:
        return f"The estimates are newer than revision {row['revision']}."
    return None if row["open"] else "The estimates are not released."
