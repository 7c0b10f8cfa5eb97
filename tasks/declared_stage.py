"""The task of any stage that needs no more than its declaration."""

from ..stages.core.kind import StageKind
from ..stages.core.run import Run
from .artifacts import create_artifact
from .prefect_task import perform


def run_stage(run: Run, kind: StageKind) -> None:
    """Find or make the stage, if the survey has one of this kind."""
    if (settings := kind.settings_for(run)) is not None:
        name = f"compute-{kind.name}"
        perform(name, kind.doing, lambda: create_artifact(run, run.execute(kind, settings)))
    elif (left := run.current(kind.name)) and left.inputs[:1] == (run.last_used("estimates"),):
        run.note(
            f"The survey file no longer asks for {kind.name}, but the stored ones stay with these "
            f"estimates and their report: {left.summary}."
        )
