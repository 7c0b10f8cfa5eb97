"""The task of any stage that needs no more than its declaration."""

from ..errors import PurgedError
from ..stages.core.kind import StageKind
from ..stages.core.run import Run
from ..stages.core.stage import Settings
from .artifacts import create_artifact
from .prefect_task import perform


def run_stage(run: Run, kind: StageKind) -> None:
    """Find or make the stage, if the survey has one of this kind."""
    if (settings := kind.settings_for(run)) is not None:
        perform(f"compute-{kind.name}", kind.doing, lambda: _execute(run, kind, settings))
    elif (left := run.current(kind.name)) and left.inputs[:1] == (run.last_used("estimates"),):
        run.note(
            f"The survey file no longer asks for {kind.name}, but the stored ones stay with these "
            f"estimates and their report: {left.summary}."
        )


def _execute(run: Run, kind: StageKind, settings: Settings) -> None:
    try:
        create_artifact(run, run.execute(kind, settings))
    except PurgedError as error:
        if not kind.dispensable:
            raise
        run.note(f"{error} So there are no {kind.name}.")
