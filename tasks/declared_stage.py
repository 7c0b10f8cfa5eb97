"""The task of any stage that needs no more than its declaration."""

from ..stages.core.kind import StageKind
from ..stages.core.run import Run
from .artifacts import publish
from .prefect_task import perform


def work_out(run: Run, kind: StageKind) -> None:
    """Find or make the stage, if the survey has one of this kind."""
    if (settings := kind.settings_for(run)) is not None:
        perform(kind.name, kind.doing, lambda: publish(run, run.execute(kind, settings)))
