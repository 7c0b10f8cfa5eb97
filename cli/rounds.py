"""The commands that run a flow."""

import logging
from collections.abc import Callable, Collection
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import UncollectedError
from .options import NoPrefect, Redraw, Round, Survey
from .terminal import progress, say, warn

if TYPE_CHECKING:
    from ..stages.core.run import Run
    from ..stages.core.stage import Stage

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[FILE]...", help="By default the new files that match responses.files."
    ),
]


def draw(
    survey: Survey, round: Round = None, redraw: Redraw = None, no_prefect: NoPrefect = False
) -> None:
    """Validate the frame, allocate and select the sample, and write the field list."""
    _perform_and_print("draw", survey, no_prefect, round=round, redraw=redraw)


def collect(
    survey: Survey, files: Files = None, round: Round = None, no_prefect: NoPrefect = False
) -> None:
    """Ingest returns and match them to the sample."""
    paths = [path.absolute() for path in files or []]
    _perform_and_print("collect", survey, no_prefect, files=paths, round=round)


def estimate(survey: Survey, round: Round = None, no_prefect: NoPrefect = False) -> None:
    """Weight the respondents, work out the estimates, and write the report."""
    _perform_and_print("estimate", survey, no_prefect, round=round)


def run(
    survey: Survey, round: Round = None, redraw: Redraw = None, no_prefect: NoPrefect = False
) -> None:
    """Draw, collect and estimate, as far as the data allow."""
    _perform_and_print("run", survey, no_prefect, round=round, redraw=redraw)


def perform(
    flow: str,
    survey: Path,
    no_prefect: bool,
    show: Callable[["Run"], None] | None = None,
    **arguments: Any,
) -> tuple[int, ...]:
    """Run a flow with its progress shown, and give the id of its run for each round.

    ``show`` gets each run as soon as its figures are stored.
    """
    from ..flows.server.temporary import started_early
    from ..schemas.survey.file import SurveyFile

    # The server starts while this process imports the statistics and Prefect.
    warehouse = SurveyFile.load(survey, whole=False).warehouse
    with nullcontext() if no_prefect else started_early(warehouse), progress() as spinner:
        # A mistake in the survey file should not wait for Prefect.
        path = SurveyFile.load(survey).path

        from .. import flows
        from ..flows import plain_flows
        from ..tasks.watching import watching

        def without_spinner(run: "Run") -> None:
            if show:
                spinner.stop()
                show(run)
                spinner.start()

        function = getattr(plain_flows if no_prefect else flows, flow)
        if not no_prefect:
            _silence_prefect()
        with watching(without_spinner):
            finished = function(path, **arguments)
        return (*finished.earlier_run_ids, finished.run_id) if finished else ()


def stages_used(survey: Path, run_id: int, told: Collection[str] = ()) -> dict[str, "Stage"]:
    """The last stage of each kind that a run went through. It prints warnings not ``told``."""
    from ..stages.core.stage import warnings_of
    from ..warehouse.run_records import find_run
    from ..warehouse.stage_store import WarehouseStore
    from .options import opened

    file = opened(survey)
    stages = WarehouseStore(file.warehouse, file.survey.name)
    steps = find_run(file.warehouse, file.survey.name, run_id)["steps"]
    used = [stages.get(step["stage_id"]) for step in steps]
    warn(warning for warning in warnings_of(used) if warning not in told)
    return {stage.kind: stage for stage in used}


def _perform_and_print(flow: str, survey: Path, no_prefect: bool, **arguments: Any) -> None:
    told: dict[int, list[str]] = {}

    def show(run: "Run") -> None:
        from ..stages.core.stage import warnings_of

        warn(told.setdefault(run.id, warnings_of(run.used)))
        _print_stages(flow, {stage.kind: stage for stage in run.used})

    def finish(run_id: int) -> None:
        used = stages_used(survey, run_id, told.get(run_id, ()))
        if run_id not in told:
            _print_stages(flow, used)

    try:
        run_ids = perform(flow, survey, no_prefect, show, **arguments)
    except UncollectedError as error:
        finish(error.run_id)
        raise
    for run_id in run_ids:
        finish(run_id)
        say(f"\nRun {run_id} is complete.")


def _print_stages(flow: str, used: dict[str, "Stage"]) -> None:
    from . import results

    if "sample" in used:
        results.print_allocation(used["sample"].input("allocation"))
    if "responses" in used and flow != "estimate" and used["responses"].inputs_of("batch"):
        results.print_batches(used["responses"])
    if "estimates" in used:
        results.print_estimates(used["estimates"])
        results.print_review(used["estimates"])
    if "changes" in used:
        results.print_changes(used["changes"])
    if revisions := used.get("revisions"):
        say(f"\n{revisions.summary}.")
        tables = (revisions.table(name).to_pylist() for name in ("revisions", "revision_units"))
        results.print_revisions(*tables)


def _silence_prefect() -> None:
    """Prefect's log still goes to its server. Here it would bury a message in tracebacks."""
    loggers = [logging.root, *map(logging.getLogger, list(logging.root.manager.loggerDict))]
    for handler in (handler for logger in loggers for handler in logger.handlers):
        if type(handler).__name__ == "PrefectConsoleHandler":
            handler.setLevel(logging.CRITICAL + 1)
