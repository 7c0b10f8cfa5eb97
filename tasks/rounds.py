"""Which round a command means."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from ..errors import InputError
from ..schemas.survey.fields import check_label
from ..schemas.survey.file import SurveyFile
from ..schemas.survey.operation import Schedule
from ..warehouse.connection import require_warehouse, warehouse_exists
from ..warehouse.progress import round_history
from ..warehouse.run_records import rounds
from .calendar import Calendar
from .prefect_task import flow_run

_STANDS_FOR: ContextVar[datetime | None] = ContextVar("stands_for", default=None)


def moment() -> datetime:
    """The time that a flow run was scheduled for, which it may start long after."""
    prefect_run = flow_run()
    own = (prefect_run and prefect_run.expected_start_time) or datetime.now(UTC)
    return max(own, _STANDS_FOR.get() or own)


@contextmanager
def standing_for(later: datetime | None) -> Iterator[None]:
    """Let a late tick do the work of the one that was scheduled for a later time."""
    token = _STANDS_FOR.set(later)
    try:
        yield
    finally:
        _STANDS_FOR.reset(token)


def is_tick() -> bool:
    """Whether a schedule started this run, and no person."""
    prefect_run = flow_run()
    return bool(prefect_run and prefect_run.auto_scheduled)


def calendar(file: SurveyFile) -> Calendar | None:
    if (schedule := file.head.schedule) is None:
        return None
    history = round_history(file.warehouse, file.head.name) if _ready(file) else []
    return Calendar(schedule, moment(), history)


def choose_round(file: SurveyFile, given: str | None) -> str:
    """The given round, else a schedule's current period, else the latest drawn, else ``1``."""
    ready = _ready(file)
    if given is not None:
        return check_label(given, "The round")
    schedule = file.head.schedule
    drawn = rounds(file.warehouse, file.head.name) if ready and not schedule else []
    return current_round(schedule, drawn)


def current_round(schedule: Schedule | None, drawn: Sequence[str]) -> str:
    return schedule.label(schedule.at(moment())) if schedule else ["1", *drawn][-1]


def check_new_round(file: SurveyFile, label: str) -> None:
    """Refuse a label that is likely mistyped, since a failed draw counts until the next round."""
    if (schedule := file.survey.schedule) and schedule.number(label) is None:
        example = current_round(schedule, [])
        raise InputError(f"The survey's rounds are named like {example}, and {label!r} is not.")
    if not (template := file.survey.units.file):
        return
    if not ((path := file.locate(template, label)).exists() or file.starred(template, label)):
        raise InputError(f"Round {label!r} would be drawn from {path}, which does not exist.")


def _ready(file: SurveyFile) -> bool:
    if exists := warehouse_exists(file.warehouse):
        require_warehouse(file.warehouse)
    return exists
