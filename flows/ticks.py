"""What keeps a schedule going in Prefect: ticks take turns, do not pile up, and alarm once.

Prefect's own concurrency limit is not used, since a killed run keeps its slot. Locks beside the
warehouse tell instead who is at work.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Completed, Crashed

from ..errors import SamplewrightError
from ..schemas.survey.file import SurveyFile
from ..tasks.prefect_task import log
from ..tasks.rounds import standing_for
from ..warehouse import liveness
from .notices import UNSENT, notify

STILL_FAILING = "StillFailing"
# A run takes its lock just after Prefect calls it running, and lets go just before its end.
_BETWEEN_SECONDS = 5
LONGEST_START = timedelta(minutes=10)


@contextmanager
def alive(file: SurveyFile, run: FlowRun) -> Iterator[None]:
    """Show that a deployment's run is going, for as long as it is."""
    liveness.hold(file.warehouse, str(run.id))
    try:
        yield
    finally:
        liveness.let_go(file.warehouse, str(run.id), ended=True)


def take_turn(command: str, file: SurveyFile, tick: FlowRun, work: Callable[[], Any]) -> Any:
    """Do the work of this tick and of the later ones that are overdue, unless another tick does."""
    assert tick.deployment_id is not None
    with liveness.locked(file.warehouse, f"{file.head.name}.{command}") as free:
        if not free:
            return Completed(name="Skipped", message="Another tick is at work.")
        cancel_overdue_ticks(tick.deployment_id, like=tick)
        close_dead_runs(file, _siblings(tick.deployment_id))
        schedule = file.head.schedule
        with standing_for(schedule and schedule.last_time(command, datetime.now(UTC))):
            return work()


def unless_told(tick: FlowRun, error: SamplewrightError) -> State[Any]:
    """Raise a tick's failure, unless the tick before it has told of all its faults."""
    assert tick.deployment_id is not None
    names = {"name": {"any_": ["Completed", "Failed", STILL_FAILING]}}
    before = next(iter(_ticks(_runs([tick.deployment_id], names), like=tick)), None)
    told = (before and UNSENT not in before.tags and before.state and before.state.message) or ""
    if not all(fault in told for fault in error.faults()):
        raise error
    log(f"Still failing, as at the last tick: {error}")
    return Completed(name=STILL_FAILING, message=str(error))


def cancel_overdue_ticks(deployment: UUID, *, like: FlowRun | None = None, spared: int = 0) -> None:
    """Cancel the ticks that should have begun by now, but for the ``spared`` latest."""
    due = {"next_scheduled_start_time": {"before_": datetime.now(UTC)}}
    # Prefect schedules at most 100 ahead, and gives up to 200.
    found = _runs([deployment], {"type": {"any_": ["SCHEDULED"]}}, **due)
    with get_client(sync_client=True) as client:
        for run in _ticks(found, like)[spared:]:
            state = Cancelled(name="Superseded", message="Another tick does its work.")
            client.set_flow_run_state(run.id, state)


def close_dead_runs(
    file: SurveyFile, deployments: Sequence[UUID], start: timedelta = LONGEST_START
) -> None:
    """End the runs whose process is gone as crashed, and tell of it.

    A run that has been on its way for less than ``start`` may yet begin.
    """

    def lifeless() -> dict[tuple[UUID, UUID | None], FlowRun]:
        going = _runs(deployments, {"type": {"any_": ["PENDING", "RUNNING"]}})
        return {
            (run.id, run.state_id): run
            for run in going
            # A run that was given another survey file has its lock elsewhere.
            if Path(run.parameters.get("survey", "")) in (file.path, file.path.parent)
            and run.state
            and (run.state.is_running() or run.state.timestamp < datetime.now(UTC) - start)
            and not liveness.is_alive(file.warehouse, str(run.id))
        }

    if not (suspects := lifeless()):
        return
    with liveness.locked(file.warehouse, f"{file.head.name}.closing") as free:
        if not free:
            return
        time.sleep(_BETWEEN_SECONDS)
        for run in (run for key, run in lifeless().items() if key in suspects):
            then = "The next tick finishes its work." if run.auto_scheduled else "Run it again."
            state = Crashed(message=f"Its process was killed. {then}")
            with get_client(sync_client=True) as client:
                if run.state and run.state.is_pending():
                    # It had not yet been given its name.
                    command = client.read_flow(run.flow_id).name.split("-")[-1]
                    run.name = f"{file.head.name} {command}"
                    client.set_flow_run_name(run.id, run.name)
                client.set_flow_run_state(run.id, state, force=True)
            liveness.let_go(file.warehouse, str(run.id), ended=True)
            notify(run, state)


def _ticks(runs: list[FlowRun], like: FlowRun | None) -> list[FlowRun]:
    """One deployment may have schedules for several surveys, which differ in their parameters."""

    def given(run: FlowRun) -> dict[str, Any]:
        return {name: value for name, value in run.parameters.items() if value is not None}

    return [run for run in runs if run.auto_scheduled and given(run) == given(like or run)]


def _siblings(deployment: UUID) -> list[UUID]:
    """The deployments of the same name, which a survey's four have."""
    with get_client(sync_client=True) as client:
        own = client.read_deployment(deployment)
        named = DeploymentFilter.model_validate({"name": {"any_": [own.name]}})
        found = client.read_deployments(deployment_filter=named)
    return [other.id for other in found if (other.entrypoint or "").startswith(f"{__package__}.")]


def _runs(deployments: Iterable[UUID], state: dict[str, Any], **more: Any) -> list[FlowRun]:
    """Runs of these deployments, the latest first."""
    chosen = {"deployment_id": {"any_": [*deployments]}, "state": state} | more
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(chosen),
            sort=FlowRunSort.EXPECTED_START_TIME_DESC,
        )
