"""Telling people of a failed run, through the notification block that the survey file names."""

from contextlib import suppress
from typing import Any

from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger

from ..errors import InputError
from ..schemas.survey.file import SurveyFile

UNSENT = "not notified"


def notify(run: FlowRun, state: State[Any]) -> None:
    """Send the state's message, which never quotes data. If that fails, the run is tagged."""
    from prefect.blocks.core import Block

    if (name := _block_name(run.parameters["survey"])) is None:
        return
    try:
        block: Any = Block.load(name)
        block.notify(f"{state.message} (flow run {run.id})", f"{run.name} failed")
    except Exception as error:
        flow_run_logger(run).error("%s could not be notified: %s", name, error)
        with get_client(sync_client=True) as client:
            client.update_flow_run(run.id, tags=[*run.tags, UNSENT])
    else:
        flow_run_logger(run).info("Notified %s", name)


def _block_name(survey: str) -> str | None:
    """It is found even if the failure is a mistake elsewhere in the survey file."""
    with suppress(InputError):
        schedule = SurveyFile.load(survey, whole=False).head.schedule
        return schedule and schedule.notify
    return None
