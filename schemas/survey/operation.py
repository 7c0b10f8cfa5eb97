"""The sections of the survey file that say when and where its flows run."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, field_validator, model_validator

from .fields import Expecting, OrNumber, Section, Text

_A_YEAR = {"month": 12, "quarter": 4, "year": 1}
_LABELS = {
    "month": r"(\d{4})-(0[1-9]|1[0-2])",
    "quarter": r"(\d{4})-Q([1-4])",
    "year": r"(\d{4})()",
}


def _cron(text: str) -> str:
    try:
        if len(text.split()) != 5:
            raise CronSimError("It needs five fields")
        next(CronSim(text, datetime.now(UTC)))
    except (CronSimError, StopIteration) as error:
        raise ValueError(f'{text!r} is not a cron time such as "0 6 1 * *". {error}') from None
    return text


Cron = Annotated[str, AfterValidator(_cron)]
BlockName = Annotated[
    str,
    Field(pattern=r"^[a-z0-9-]+/[a-z0-9-]+$"),
    Expecting('the type and name of a block in lower case, such as "slack-webhook/operations"'),
]
Scheduler = Annotated[
    str,
    Field(pattern=r"^(local|(tcp|tls)://\S+|\S+:\d+)$"),
    Expecting('"local", or an address such as "tcp://scheduler:8786"'),
]


class Schedule(Section):
    """A round for each period. Periods are numbered from the year 0."""

    period: Literal["month", "quarter", "year"]
    """Rounds are then named 2026-01, 2026-Q1 or 2026."""
    timezone: Text = "UTC"
    """The zone of the periods and the cron times, such as "Europe/Oslo"."""
    draw: Cron | None = None
    """When to draw the period's sample."""
    collect: Cron | None = None
    """When to collect for the open rounds."""
    estimate: Cron | None = None
    """When to estimate the open rounds."""
    open_for: Annotated[int, Field(ge=0, le=120)] = 1
    """For how many periods after its own a round stays open."""
    start: Annotated[Text, OrNumber] | None = None
    """The first round. By default it is the earliest that was drawn."""
    settle_seconds: Annotated[float, Field(ge=0)] = 30
    """A scheduled run leaves a file that changed more recently than this for the next one."""
    notify: BlockName | None = None
    """A Prefect notification block to tell of failed runs, such as "slack-webhook/operations"."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone such as "Europe/Oslo".') from None
        return name

    @model_validator(mode="after")
    def _start_is_a_period(self) -> Self:
        if self.start is not None and self.number(self.start) is None:
            example = self.label(2026 * _A_YEAR[self.period])
            raise ValueError(f"start must name a {self.period}, as {example} does.")
        return self

    def at(self, moment: datetime) -> int:
        """The period that holds a moment."""
        local, parts = moment.astimezone(ZoneInfo(self.timezone)), _A_YEAR[self.period]
        return local.year * parts + (local.month - 1) * parts // 12

    def label(self, number: int) -> str:
        year, part = divmod(number, _A_YEAR[self.period])
        return (
            f"{year:04}"
            + {"month": f"-{part + 1:02}", "quarter": f"-Q{part + 1}", "year": ""}[self.period]
        )

    def number(self, label: str) -> int | None:
        """The period that a round's label names, if it names one."""
        found = re.fullmatch(_LABELS[self.period], label)
        if found is None or not 1900 <= int(found[1]) <= 9000:
            return None
        return int(found[1]) * _A_YEAR[self.period] + int(found[2] or 1) - 1

    def begins(self, number: int) -> datetime:
        year, part = divmod(number, parts := _A_YEAR[self.period])
        return datetime(year, 1 + part * 12 // parts, 1, tzinfo=ZoneInfo(self.timezone))

    def closes(self, number: int) -> datetime:
        return self.begins(number + 1 + self.open_for)

    def draw_time(self, number: int) -> datetime | None:
        """The period's first time to draw, if it has one."""
        if self.draw is None:
            return None
        first = next(CronSim(self.draw, self.begins(number) - timedelta(seconds=1)), None)
        return first if first is not None and self.at(first) == number else None

    def last_time(self, command: str, moment: datetime) -> datetime | None:
        """A command's latest scheduled time up to a moment."""
        if (cron := getattr(self, command, None)) is None:
            return None
        after = (moment + timedelta(seconds=1)).astimezone(ZoneInfo(self.timezone))
        last = next(CronSim(cron, after, reverse=True), None)
        return last and last.astimezone(UTC)

    def next_tick(self, moment: datetime) -> tuple[datetime, str] | None:
        """The first scheduled time after a moment, in the schedule's zone, and its command."""
        local = moment.astimezone(ZoneInfo(self.timezone))
        ticks = [
            (time, command)
            for command in ("draw", "collect", "estimate")
            if (cron := getattr(self, command)) and (time := next(CronSim(cron, local), None))
        ]
        return min(ticks, key=lambda tick: tick[0], default=None)


def rounds_before(label: str, drawn: Sequence[str], schedule: Schedule | None) -> list[str]:
    """The latest first. A schedule's rounds go by period, others by when they were drawn."""
    if schedule and schedule.number(label) is not None:
        periods = (own for own in drawn if schedule.number(own) is not None)
        return sorted((own for own in periods if own < label), reverse=True)
    return list(drawn[: drawn.index(label) if label in drawn else None])[::-1]


class Compute(Section):
    """Where a frame's parts are read, the strata are selected and plans are simulated."""

    dask: Scheduler | None = None
    """Either "local" or a Dask scheduler's address. Without it, all runs in the flow's process."""
    workers: Annotated[int, Field(ge=1, le=256)] = 2
    """For "local": the number of worker processes."""
