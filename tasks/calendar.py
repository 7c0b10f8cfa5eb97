"""Which rounds of a scheduled survey need work at a given moment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from ..schemas.survey.operation import Schedule


@dataclass(frozen=True)
class Calendar:
    """``history`` has a row for each round that any run has named."""

    schedule: Schedule
    moment: datetime
    history: Sequence[dict[str, Any]]

    @property
    def current(self) -> str:
        return self.schedule.label(self.schedule.at(self.moment))

    def missed(self) -> list[str]:
        """The rounds whose time to draw has passed, and that have no sample."""
        schedule, rounds = self.schedule, self._periods()
        # A mistyped round must not make the survey begin years ago.
        begun = [
            number
            for number, row in rounds.items()
            if row["drawn"]
            or (
                row["first_tried_at"]
                and schedule.at(row["first_tried_at"].replace(tzinfo=UTC)) == number
            )
        ]
        first = schedule.number(schedule.start) if schedule.start else min(begun, default=None)
        now = schedule.at(self.moment)
        return [
            schedule.label(number)
            for number in range(now + 1 if first is None else first, now + 1)
            if not any(rounds.get(number, {}).get(key) for key in ("drawn", "purged"))
            and (due := schedule.draw_time(number)) is not None
            and due <= self.moment
        ]

    def unlisted(self) -> list[str]:
        """The open rounds whose field list may not have been written."""
        unlisted = (row for row in self.history if row["unlisted"] and not row["purged"])
        return sorted(row["round"] for row in unlisted if self.is_open(row["round"]))

    def unvisited(self, command: str) -> list[str]:
        """The rounds that were due at the command's last scheduled time, and not seen since."""
        if (tick := self.schedule.last_time(command, self.moment)) is None:
            return []
        seen = {
            row["round"]: max(row["drawn_at"], row[f"{command}_tried_at"] or row["drawn_at"])
            for row in self.history
            if row["drawn"]
        }
        due = replace(self, moment=tick).due(command, retry=False)
        return [label for label in due if seen[label].replace(tzinfo=UTC) < tick]

    def is_open(self, label: str) -> bool:
        number = self.schedule.number(label)
        return number is not None and self.moment < self.schedule.closes(number)

    def is_before_start(self) -> bool:
        start = self.schedule.start
        return start is not None and self.current < start

    def due(self, command: str, *, retry: bool) -> list[str]:
        """The drawn rounds that are open, or that have closed since this command last succeeded.

        That last visit takes in what came just before the close, or during downtime. A round is
        estimated once more after its last collection, unless it has been released. With ``retry``,
        a round whose last run failed is due too.
        """
        found = []
        for number, row in sorted(self._periods().items()):
            label, closed = (
                row["round"],
                self.schedule.closes(number).astimezone(UTC).replace(tzinfo=None),
            )
            last = row["collected_at" if command == "collect" else "estimated_at"]
            behind = last is None or last < closed or (command != "collect" and row["uncovered"])
            behind = behind or (retry and row["last_failed"])
            within = number <= self.schedule.at(self.moment) and label >= (
                self.schedule.start or ""
            )
            if (
                row["drawn"]
                and within
                and not row["purged"]
                and (self.is_open(label) or (behind and not row["released"]))
            ):
                found.append(label)
        return found

    def _periods(self) -> dict[int, dict[str, Any]]:
        numbered = ((self.schedule.number(row["round"]), row) for row in self.history)
        return {number: row for number, row in numbered if number is not None}
