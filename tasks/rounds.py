"""Which round a command means."""

from datetime import UTC, datetime

from ..schemas.survey.fields import check_label
from ..schemas.survey.file import SurveyFile
from ..warehouse.connection import require_warehouse
from ..warehouse.progress import round_history
from ..warehouse.run_records import rounds
from .calendar import Calendar
from .prefect_task import flow_run


def moment() -> datetime:
    """The time that a flow run was scheduled for, which it may start long after."""
    prefect_run = flow_run()
    return (prefect_run and prefect_run.expected_start_time) or datetime.now(UTC)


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
    if schedule := file.head.schedule:
        return schedule.label(schedule.at(moment()))
    return ["1", *(rounds(file.warehouse, file.head.name) if ready else [])][-1]


def _ready(file: SurveyFile) -> bool:
    if exists := file.warehouse.exists():
        require_warehouse(file.warehouse)
    return exists
