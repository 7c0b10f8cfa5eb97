"""The process charts as Prefect flows."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from prefect import Flow
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger
from prefect.runtime import flow_run as this_run

from ..errors import InputError
from ..schemas.survey.file import SurveyFile
from . import plain_flows
from .server.connect import prefect_server


class ServedFlow(Flow[..., Any]):
    """A flow that sees to its own server. Prefect's fallback is too slow for a first start."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        survey = args[0] if args else kwargs["survey"]
        with prefect_server(SurveyFile.load(survey).warehouse):
            return super().__call__(*args, **kwargs)


def _run_name() -> str:
    """Such as ``shops collect 2026-01``, in place of Prefect's random words."""
    survey = str(this_run.parameters["survey"])
    with suppress(InputError):
        survey = SurveyFile.load(survey).survey.name
    parts = (survey, (this_run.flow_name or "").split("-")[-1], this_run.parameters.get("round"))
    return " ".join(str(part) for part in parts if part)


def _notify(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """The message is Prefect's own, which never quotes data."""
    from prefect.blocks.core import Block

    schedule = None
    with suppress(InputError):
        schedule = SurveyFile.load(flow_run.parameters["survey"]).survey.schedule
    if schedule and schedule.notify:
        block: Any = Block.load(schedule.notify)
        block.notify(f"{state.message} (flow run {flow_run.id})", f"{flow_run.name} failed")
        flow_run_logger(flow_run, flow).info("Notified %s", schedule.notify)


def _flow(chart: Callable[..., Any]) -> ServedFlow:
    return ServedFlow(
        chart,
        name=f"samplewright-{chart.__name__}",
        description=(chart.__doc__ or "").split("\n")[0],
        flow_run_name=_run_name,
        persist_result=False,
        on_failure=[_notify],
        on_crashed=[_notify],
    )


FLOWS = {
    chart.__name__: _flow(chart)
    for chart in (plain_flows.draw, plain_flows.collect, plain_flows.estimate, plain_flows.run)
}
